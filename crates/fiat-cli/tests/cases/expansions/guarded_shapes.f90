! Arrays of different shapes meet under a test.
!= run inline --all
!= run clone
module m
contains
  subroutine s(a, b)
    integer a(:), b(:)
    if (size(a) == size(b)) a = b
  end subroutine
  subroutine t(a, n, b, k, is_alike)
    integer n, k, a(n), b(k)
    logical is_alike
    if (is_alike) a = b + 1
    a(n) = b(k)
  end subroutine
end module
program main
  use m
  integer a(3), b(4)
  a = 1
  b = 2
  call s(a, b)
  call t(a, 3, b, 4, command_argument_count() > 0)
  call t(a, 2, b, 2, .true.)
  print *, a
end program
