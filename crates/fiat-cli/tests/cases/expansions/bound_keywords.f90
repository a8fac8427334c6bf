! The arguments of LBOUND are given by keyword, and its result is of default kind.
!= run inline --all
module m
contains
  subroutine s(a, n)
    integer(8) n
    integer a(0:n)
    print *, lbound(dim=1, array=a), ubound(a, 1)
  end subroutine
end module
program main
  use m
  integer a(5)
  integer(8) n
  n = 3 + command_argument_count()
  call s(a, n)
end program
