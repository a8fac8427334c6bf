! A negative constant stands in DATA and in a complex literal.
!= run inline --all
module m
  real, parameter, private :: c = -1.5
contains
  subroutine s()
    real x
    data x /c/
    print *, x, (c, c)
  end subroutine
end module
program main
  use m
  call s()
end program
