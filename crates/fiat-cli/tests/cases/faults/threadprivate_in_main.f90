! gfortran 12 ignores THREADPRIVATE for a variable of the main program, unless it also has SAVE.
!= run parallelize --min-work 0 != forks 1..
program main
  integer :: seed, r(100)
  do i = 1, 100
    seed = i
    r(i) = twice()
  end do
  print *, sum(r)
  call apply(twice)
contains
  integer function twice()
    twice = 2*seed
  end function
end
subroutine apply(action)
  integer, external :: action
  print *, action()
end
