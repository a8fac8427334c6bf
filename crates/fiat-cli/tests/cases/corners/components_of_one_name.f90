! Prints a, b. The components share only their name.
!= calls m::s1: m::a
module m
  type t
    procedure(a), pointer, nopass :: p
  end type
  type u
    procedure(a), pointer, nopass :: p
  end type
contains
  subroutine a; print *, 'a'; end subroutine
  subroutine b; print *, 'b'; end subroutine
  subroutine s1; type(t) x; x%p => a; call x%p; end subroutine
  subroutine s2; type(u) y; y%p => b; call y%p; end subroutine
end module
program main
  use m
  call s1
  call s2
end
