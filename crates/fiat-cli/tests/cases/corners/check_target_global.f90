! Conforming: a scalar TARGET dummy whose actual is a target may be aliased.
!= clean
module m
  integer, target :: g = 1
contains
  subroutine s(a)
    integer, target :: a
    g = 2
    print *, a
  end subroutine
end module
program main
  use m
  call s(g)
end
