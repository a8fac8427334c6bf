! The callee has a store into the index of the loop around the call.
!= run inline --all
program main
  common /c/ i
  do i = 1, 2
    call s(command_argument_count())
  end do
end program
subroutine s(k)
  common /c/ j
  if (k > 0) j = 0
  print *, j
end subroutine
