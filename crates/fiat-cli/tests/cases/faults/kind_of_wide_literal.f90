! KIND of a character literal with a kind prefix is folded to 1.
!= run inline --all
program main
  call show(kind(4_'Ab'))
end
subroutine show(n)
  print *, n
end
