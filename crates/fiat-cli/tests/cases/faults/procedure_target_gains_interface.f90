! In the caller, `report` is known to need an interface, which the pointer lacks.
!= run inline --all
module hooks
  procedure(), pointer :: hook => null()
contains
  subroutine install(action)
    procedure() :: action
    hook => action
  end subroutine
  subroutine report(values)
    integer :: values(:)
    print *, values
  end subroutine
end module
program main
  use hooks
  call install(report)
  print *, associated(hook)
end
