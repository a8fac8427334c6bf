! A matrix product in three layers, as in the SPEC program matrix300: the product calls a
! matrix-vector product, which calls an axpy with strides. The argument is the order, 300 if left out.
program product
  implicit none
  double precision, allocatable :: a(:, :), b(:, :), c(:, :)
  character(16) :: argument
  integer :: n, i, j

  n = 300
  if (command_argument_count() > 0) then
    call get_command_argument(1, argument)
    read (argument, *) n
  end if
  allocate(a(n + 1, n), b(n + 1, n), c(n + 1, n))
  do j = 1, n
    do i = 1, n + 1
      a(i, j) = 1d0/(i + 2*j)
      b(i, j) = mod(7*i + 3*j, 11) - 4.7d0
      c(i, j) = 0
    end do
  end do
  call run(0)
  call run(1)
  call run(2)
  call run(3)
  call run(4)
  call run(5)
  call run(6)
  call run(7)
contains
  subroutine run(job)
    integer, intent(in) :: job

    call gemm(n, a, b, c, n + 1, job)
    print '(i2, 3es25.16)', job, c(2, 1), c(n, n - 1), sum(c)
  end subroutine
end program

! c = a*b, with each of the three transposed if its bit of `job` is set.
subroutine gemm(n, a, b, c, ld, job)
  implicit none
  integer :: n, ld, job
  double precision :: a(ld, *), b(*), c(*)
  integer :: j, down_b, across_b, down_c, across_c

  down_b = 1
  across_b = ld
  if (mod(job/2, 2) == 1) then
    down_b = ld
    across_b = 1
  end if
  down_c = 1
  across_c = ld
  if (job/4 == 1) then
    down_c = ld
    across_c = 1
  end if
  do j = 1, n
    call gemv(n, a, ld, b(1 + (j - 1)*across_b), down_b, c(1 + (j - 1)*across_c), down_c, mod(job, 2))
  end do
end subroutine

! y = a*x, or with `job` 1, transpose(a)*x.
subroutine gemv(n, a, ld, x, incx, y, incy, job)
  implicit none
  integer :: n, ld, incx, incy, job
  double precision :: a(ld, *), x(incx, *), y(incy, *)
  integer :: i, j

  do i = 1, n
    y(1, i) = 0
  end do
  if (job == 0) then
    do j = 1, n
      call axpy(n, x(1, j), a(1, j), 1, y, incy)
    end do
  else
    do j = 1, n
      call axpy(n, x(1, j), a(j, 1), ld, y, incy)
    end do
  end if
end subroutine

! y = y + s*x
subroutine axpy(n, s, x, incx, y, incy)
  implicit none
  integer :: n, incx, incy
  double precision :: s, x(incx, *), y(incy, *)
  integer :: i

  if (n <= 0) return
  do i = 1, n
    y(1, i) = y(1, i) + s*x(1, i)
  end do
end subroutine
