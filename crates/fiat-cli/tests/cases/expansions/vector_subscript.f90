! A vector subscript stays one when its terms cancel.
!= run inline --all
module m
contains
  subroutine s(a, v)
    integer a(0:3), v(2)
    print *, a(v - v + 1)
  end subroutine
end module
program main
  use m
  integer :: a(4) = [1, 2, 3, 4], v(2) = 1
  call s(a, v)
end program
