! A copy of the second histogram would not fit a thread's stack.
!= run parallelize --min-work 0 != forks 1..1
subroutine count_up(bins, n, keys)
  integer :: bins(n), keys(1000)
  do i = 1, 1000
    bins(keys(i)) = bins(keys(i)) + 1
  end do
end
program main
  integer, allocatable :: small(:), large(:)
  integer :: keys(1000)
  keys = [(mod(i*i, 7) + 1, i = 1, 1000)]
  allocate (small(8), large(5000000), source=0)
  call count_up(small, 8, keys)
  call count_up(large, 5000000, keys)
  print *, small, large(:8)
end
