! The bounds are variables, and only in the second call does the count fit the index.
!= run parallelize --min-work 0 != forks 1..1
subroutine walk(first, last, n)
  integer :: first, last
  do i = first, last, 100000
    n = n + 1
  end do
end
program main
  n = 0
  call walk(-2000000000, 2000000000, n)
  call walk(-5, 900000, n)
  print *, n
end
