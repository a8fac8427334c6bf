! Only the first trip sets what the others read.
!= run optimize --parallel --min-work 0 --max-growth 10 != forks 1..
program main
  integer a(40)
  a = 3
  call shift(a, 40 - command_argument_count())
  print *, a
end
subroutine shift(a, n)
  integer a(n), base
  do i = 1, n                != serial
    if (i == 1) base = a(i)*7
    a(i) = a(i) + base*i
  end do
end
