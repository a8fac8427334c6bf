! LASTPRIVATE of a scalar pointer that an internal procedure names: the last value is stored through the old association.
!= run parallelize --min-work 0
program main
  integer, target :: pool(16) = [(i, i = 1, 16)]
  integer, pointer :: s
  s => pool(8)
  call show
  do i = 2, 16
    s => pool(i - 1)
  end do
  print *, pool(8), s
contains
  subroutine show
    print *, s
  end
end
