! A literal would overflow in code that never runs.
!= run inline --all
!= run clone
module m
contains
  subroutine s(k, fits, a)
    integer k, a(*)
    logical fits
    integer(1) small
    a(k) = 1
    if (fits) small = k
    if (fits) print *, small
    if (fits) a(1) = k * k * k * k
  end subroutine
end module
program main
  use m
  integer a(300)
  call s(300, command_argument_count() > 0, a)
  call s(3, .true., a)
  print *, a(1)
end program
