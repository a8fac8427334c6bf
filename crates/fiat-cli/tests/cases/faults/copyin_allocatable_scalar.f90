! gfortran lets the threads share a THREADPRIVATE allocatable scalar after COPYIN.
!= run parallelize --min-work 0
program main
  integer, allocatable :: fold, merge
  allocate (fold, merge)
  fold = 3
  merge = fold
  do i = 2, 14
    call sweep(fold)
  end do
  print *, merge
contains
  subroutine sweep(nb)
    merge = nb
  end
  subroutine push(t, fold)
    integer :: sweep(14), i
    sweep = [(mod(7*i, 47), i = 1, 14)]
  end
end
