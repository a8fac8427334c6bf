! `table` gets one element on each call. In `sign_of`, the write and the read have one condition.
!= run inline --all != kept remember != gone sign_of != declined kept-local
!= run parallelize --min-work 0 != declined kept-local
program main
  integer :: r(50)
  do i = 1, 50
    call remember(i, r(i))
  end do
  call sign_of(r(50) > 0, r(1))
  print *, r
end
subroutine remember(i, k)
  integer :: table(20000)
  table(i) = i*i
  k = table((i + 1)/2)
end
subroutine sign_of(wanted, k)
  logical :: wanted
  if (wanted) old = k
  k = 0
  if (k == 0 .and. wanted) k = sign(1.0, old)
end
