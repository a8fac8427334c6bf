subroutine fill(v, n, k)
  integer :: n, k, i
  real(8) :: v(n)
  do i = 1, n
    v(i) = k
  end do
  if (k < 0) v(1) = 0
end subroutine

subroutine accumulate(v, n, total)
  integer :: n, i
  real(8) :: v(n), total
  do i = 1, n
    total = total + v(i)
  end do
end subroutine

subroutine tick
  use grid
  integer :: ticks
  integer, save :: calls
  common /clock/ ticks
  calls = calls + 1
  ticks = calls + cells
end subroutine
