! Arrays of a derived type count too, in a procedure as in the main program.
!= run parallelize != forks 1..
module shapes
  type point
    real(8) :: x(3)
  end type
end module
subroutine fill
  use shapes
  type(point) :: cloud(500000)
  do i = 1, 500000
    cloud(i)%x = i
  end do
  print *, cloud(500000)
end
program main
  use shapes
  type(point) :: other(500000)
  other = point(1)
  call fill
  print *, sum(other%x(2))
end
