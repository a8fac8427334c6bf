! An absent argument is passed on to an intrinsic.
!= run inline --all
module m
contains
  subroutine s(a, b, c)
    integer a, b
    integer, optional :: c
    print *, min(a, b, c)
  end subroutine
end module
program main
  use m
  call s(30000, 40000)
end program
