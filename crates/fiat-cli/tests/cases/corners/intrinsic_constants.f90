! Constants pass through MODULO, rounding, shifts and PRESENT.
!= const show: a=1 b=3 c=14 d=5
module m
contains
  integer function chosen(given)
    integer, optional :: given
    chosen = 5
    if (present(given)) chosen = given
  end function
end module
subroutine show(a, b, c, d)
  integer a, b, c, d
  print *, a, b, c, d
end
program main
  use m
  n = -7
  call show(modulo(n, 2), nint(2.6), ishft(7, 1), chosen())
end
