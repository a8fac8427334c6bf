! gfortran 12 gives the threads a wrong length for `word`, although they only read it.
!= run parallelize --min-work 0 != declined compiler-fault
program main
  character(:), allocatable :: word
  integer :: a(15)
  word = 'abc  '
  do i = 1, 15
    a(i) = len_trim(word) + i
  end do
  print *, a
end
