program main
  use grid
  real(8) :: a(100, 50), total, load(400)
  integer :: j
  total = 0
  do j = 1, 50
    call fill(a(1, j), 100, j)
  end do
  do j = 1, 50
    call accumulate(a(1, j), 100, total)
  end do
  do j = 1, 50
    call scatter(j, load)
  end do
  do j = 2, 50
    call fill(a(1, j), 100, int(a(1, j - 1)))
  end do
  do j = 1, 50
    call log_step(j)
  end do
  call tick
  print *, total, load, cells
end program
