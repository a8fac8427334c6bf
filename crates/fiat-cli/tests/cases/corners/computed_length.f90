! A dummy of computed length is not all of its argument, and its elements are not the argument's.
program main
  character(8) :: c
  character(1) :: e(40), f(9)
  character(4) :: names(9)
  integer :: i
  real :: x
  c = 'abcdefgh'
  e = 'a'
  e(1:2) = 'b'
  names = 'wxyz'
  x = 0
  do i = 1, 9
    call pad(c, 2)
    f(i) = c(5:5)
  end do
  do i = 1, 35, 2                       != serial
    call shift(e(i), 2)
  end do
  do i = 1, 9                           != serial
    call test('abc', x, 2)
  end do
  do i = 1, 9                           != parallel
    call pad(names(i), 2)
  end do
  print *, e, f, x, names
end
subroutine pad(c, n)
  character(n) c
  c = 'x'
end
subroutine shift(c, n)
  character(n) c(2)
  c(2) = c(1)
end
subroutine test(c, x, n)
  character(n) c
  if (c == 'ab') x = x*2 + 1
end
!= run parallelize --min-work 0
!= run inline --all
!= run clone
