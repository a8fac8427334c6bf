! An explicit shape is contiguous, though its argument is not.
!= run inline --all
module m
contains
  subroutine s(a)
    integer a(3)
    print *, is_contiguous(a)
  end subroutine
end module
program main
  use m
  integer a(6)
  call s(a(1:6:2))
end program
