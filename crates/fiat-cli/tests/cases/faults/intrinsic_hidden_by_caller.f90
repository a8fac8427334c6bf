! The caller's `size` and `max` are variables, and one of them is an argument.
!= run inline --all != gone measure
program main
  implicit none
  integer :: size, max, v(5) = [4, 9, 2, 7, 1]
  interface
    subroutine measure(a, n)
      integer :: a(:), n
    end subroutine
  end interface
  size = 2
  max = 3
  call measure(v(2:), size)
  print *, size, max
end
subroutine measure(a, n)
  integer :: a(:), n
  n = max(n, size(a)) + n
end
