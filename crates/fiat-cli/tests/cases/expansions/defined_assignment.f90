! The copy of an argument must not use a defined assignment.
!= run inline --all
module m
  type t
  integer k
  end type
  interface assignment(=)
  module procedure set
  end interface
contains
  subroutine set(a, b)
    type(t), intent(out) :: a
    type(t), intent(in) :: b
    a%k = b%k + 100
  end subroutine
  subroutine s(a)
    type(t), intent(in) :: a
    print *, a%k
  end subroutine
end module
program main
  use m
  call s(t(1))
end program
