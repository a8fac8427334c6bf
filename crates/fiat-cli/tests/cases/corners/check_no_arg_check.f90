! The directive, used by MPI modules, switches argument checks off.
!= clean
module m
contains
  subroutine send(x)
    !GCC$ ATTRIBUTES NO_ARG_CHECK :: x
    real x(*)
  end subroutine
end module
program main
  use m
  call send(1)
end
