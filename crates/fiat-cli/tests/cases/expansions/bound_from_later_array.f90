! A bound names an array that comes later in the list.
!= run inline --all
module m
contains
  subroutine s(a, b)
    integer b(:), a(size(b), 2)
    a(1, 2) = 7
    print *, size(a)
  end subroutine
end module
program main
  use m
  integer x(6), y(3)
  x = 0
  y = 1
  call s(x, y)
  print *, x
end program
