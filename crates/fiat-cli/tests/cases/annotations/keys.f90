! A one-to-one subscript says nothing about any other.
!= flags --with keys.ann
subroutine s(a)
  real a(99)
  integer slot
  do i = 1, 9                != parallel
    call left(i, a)
  end do
  do i = 1, 9                != parallel
    a(slot(i)) = 0
  end do
  do i = 1, 9                != serial
    call left(i, a)
    call right(i, a)
  end do
  do i = 1, 9                != serial
    call left(i, a(i))
  end do
  do i = 1, 9                != serial
    call left(i, a)
    call left(i + 1, a)
  end do
  do i = 1, 9                != serial
    call left(i/2, a)
  end do
  do i = 1, 9                != serial
    call left(i, a)
    print *, a(1)
  end do
  do i = 1, 9                != serial
    a(slot(i)) = a(1)
  end do
  do i = 1, 9                != serial
    call pair(i, a)
  end do
end
