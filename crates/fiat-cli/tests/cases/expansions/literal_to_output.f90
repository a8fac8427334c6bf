! A known value is passed on to a dummy that must be given a variable.
!= run inline --all
!= run inline --only s
!= run clone
module m
contains
  subroutine t(k)
    integer, intent(inout) :: k
    print *, k
    if (k > 2) print *, "large"
  end subroutine
  subroutine s(k, a)
    integer k, a(9)
    if (k > 1) a(k) = 1
    call t(k)
  end subroutine
end module
program main
  use m
  integer a(9), i
  a = 0
  i = 3
  call s(i, a)
  i = 1
  call s(i, a)
  print *, a
end program
