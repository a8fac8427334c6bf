! The end of `c` is scratch space, and its start is read as `z`: a copy of `c` would lack that.
!= run parallelize --min-work 0
program main
  integer a(8), c(12)
  common /shared/ k, c
  c = 3
  do i = 1, 8                != serial
    call work(a(i), i)
  end do
  print *, a
end
subroutine work(x, i)
  integer x, c(12)
  common /shared/ k, c
  c(9) = i
  call look(x)
  x = x + c(9)
end
subroutine look(x)
  integer x, z(13)
  common /shared/ z
  x = z(2)
end
