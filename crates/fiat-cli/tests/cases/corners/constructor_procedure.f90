! Prints a.
!= calls m::s: m::a
module m
  type t
    procedure(a), pointer, nopass :: p
  end type
contains
  subroutine a
    print *, 'a'
  end subroutine
  subroutine s
    type(t) x
    x = t(a)
    call x%p
  end subroutine
end module
program main
  use m
  call s
end
