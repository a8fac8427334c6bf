! Two callers' loops move into one version of their callee, whose private table they could not name.
!= run optimize --passes embed != versions point: 1 != entries 1..5
module points
  private
  public :: point
  integer :: table(4) = [3, 1, 4, 1]
contains
  subroutine point(x, k)
    integer x(*)
    x(k) = x(k) + table(mod(k, 4) + 1)
  end subroutine
end module
program main
  use points
  integer a(50), b(30)
  a = 1
  b = 2
  do i = 1, 50
    call point(a, i)
  end do
  call other(b, 30)
  print *, a, b, i
end
subroutine other(c, n)
  use points
  integer c(n)
  do j = 3, n - 1
    call point(c, j)
  end do
end
