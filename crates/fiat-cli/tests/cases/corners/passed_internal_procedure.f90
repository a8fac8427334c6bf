! The internal procedure only writes n.
!= mod b::set: b::n
!= ref b::set:
subroutine run(f)
  call f
end
subroutine b
  call run(set)
  print *, n
contains
  subroutine set
    n = 2
  end subroutine
end
program main
  call b
end
