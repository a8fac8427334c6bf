! Prints cb.
!= calls m::s: m::cb
module m
  use iso_c_binding
contains
  subroutine cb() bind(c)
    print *, 'cb'
  end subroutine
  subroutine s
    procedure(cb), pointer :: p
    call c_f_procpointer(c_funloc(cb), p)
    call p
  end subroutine
end module
program main
  use m
  call s
end
