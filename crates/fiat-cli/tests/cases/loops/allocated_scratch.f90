! Allocatable scratch is private, unless the loop leaves it allocated for later.
!= run parallelize --min-work 0 != forks 2..3
program main
  integer :: b(5, 12), i, j
  integer, allocatable :: u(:), v(:), w(:)
  b = 1
  do i = 1, 12 != parallel
    allocate (u(i))
    u(:) = i
    b(1, i) = sum(u)
    deallocate (u)
  end do
  do i = 1, 12 != parallel
    v = b(:, i) + 1
    b(2, i) = v(1)
  end do
  deallocate (v)
  allocate (w(5))
  do i = 1, 12 != parallel
    w = b(:, i)*2
    b(3, i) = w(2)
  end do
  deallocate (w)
  print *, b
end
