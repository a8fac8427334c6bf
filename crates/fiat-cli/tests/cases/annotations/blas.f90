! The bundled annotations stand in for the BLAS.
!= flags --with blas
program main
  double precision a(8, 8), b(8, 8, 5), c(8, 8, 5), w(8), x(8), s, ddot
  do j = 1, 5                != parallel
    call dgemm('N', 't', 8, 8, 8, 1d0, a, 8, b(1, 1, j), 8, 0d0, c(1, 1, j), 8)
  end do
  do j = 2, 5                != serial
    call dgemm('N', 'N', 8, 8, 8, 1d0, a, 8, c(1, 1, j - 1), 8, 0d0, c(1, 1, j), 8)
  end do
  do i = 1, 8                != parallel
    call daxpy(8, 2d0, x, 1, a(i, 1), 8)
  end do
  do j = 1, 7                != serial
    call dcopy(9, b, 1, a(1, j), 1)
    print *, a(1, j + 1)
  end do
  do j = 1, 5                != parallel
    call dgemv('N', 8, 8, 1d0, b(1, 1, j), 8, x, 1, 0d0, w, 1)
    s = s + ddot(8, w, 1, w, 1)
  end do
  do j = 1, 5                != serial
    call dgemv('N', 8, 8, 1d0, b(1, 1, j), 8, x, 1, 2d0, w, 1)
  end do
  print *, a, c, s
end
