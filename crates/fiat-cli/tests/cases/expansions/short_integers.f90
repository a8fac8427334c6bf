! Sums and strides are of default kind, though their parts are short.
!= run inline --all
module m
contains
  subroutine s(k)
    integer k
    print *, k * k
  end subroutine
  subroutine t(a, n)
    integer(1) n
    integer a(n, n, 2)
    a(1, 1, 2) = 5
  end subroutine
end module
program main
  use m
  integer(1) n
  integer a(800)
  n = 20 + command_argument_count()
  a = 0
  call s(n + 0)
  call t(a, n)
  print *, maxloc(a)
end program
