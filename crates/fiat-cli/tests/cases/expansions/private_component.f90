! Only the module can name the component.
!= run inline --all
module m
  type t
  private
  integer :: k = 3
  end type
contains
  subroutine s(a)
    type(t) a
    print *, a%k
  end subroutine
end module
program main
  use m
  type(t) a
  call s(a)
end program
