! UBOUND of the empty `values(0:)` is 0, which must not make a section of one element.
!= run inline --only total != gone total
module sums
contains
  subroutine total(terms)
    integer, intent(in) :: terms(:)
    print *, size(terms), sum(terms)
  end subroutine
  subroutine relay(values)
    integer, intent(in) :: values(0:)
    call total(values)
  end subroutine
end module
program main
  use sums
  integer :: v(4) = [1, 2, 3, 4]
  call relay(v(3:2))
  call relay(v)
end
