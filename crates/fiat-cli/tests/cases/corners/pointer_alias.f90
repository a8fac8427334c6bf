! Prints 2 three times: each pair is the same storage.
!= alias m::pp: a,b
!= alias m::pq: a,b
!= alias m::pg: a,m::g
module m
  integer, target :: g
contains
  subroutine pp(a, b)
    integer, pointer :: a, b
    a = 1; b = 2; print *, a
  end subroutine
  subroutine pq(a, b)
    integer, pointer :: a
    integer, target :: b
    a = 1; b = 2; print *, a
  end subroutine
  subroutine pg(a)
    integer, pointer :: a
    a = 1; g = 2; print *, a
  end subroutine
end module
program main
  use m
  integer, target :: k
  integer, pointer :: p, q, r
  p => k; q => k; r => g
  call pp(p, q)
  call pq(p, k)
  call pg(r)
end
