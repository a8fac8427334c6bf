! The index of a constructor is a module variable, and is passed too.
!= run inline --all
module m
  integer i
contains
  subroutine s(a, k)
    integer a(3), k
    a = [(10 * k + i, i = 1, 3)]
  end subroutine
end module
program main
  use m
  integer a(3)
  i = command_argument_count() + 5
  call s(a, i)
  print *, a
end program
