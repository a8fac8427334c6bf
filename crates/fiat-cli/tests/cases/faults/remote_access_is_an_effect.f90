! A reference to another image, and an image control statement, keep a loop serial.
!= flags --fflags=-fcoarray=single
!= run inline --all != kept exchange
!= run parallelize --min-work 0
program main
  integer :: halo(100)[*], own(100)
  do i = 1, 100                  != parallel
    own(i) = i
  end do
  do i = 1, 100                  != serial
    halo(i)[1] = own(i)
  end do
  do i = 1, 100                  != serial
    call exchange(own(i))
  end do
  print *, sum(halo), sum(own)
end
subroutine exchange(k)
  sync all
  call co_sum(k)
end
