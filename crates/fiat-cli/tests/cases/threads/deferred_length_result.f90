! A callee of the loop uses a function with a deferred-length result.
!= run parallelize --min-work 0
module m
contains
 function f(n) result(r)
  character(:), allocatable :: r
  r=repeat('x',n)
 end function
 subroutine s(n,k)
  k=len(f(n))
 end subroutine
end
program p
 use m
 integer a(200)
 do i=1,200
  call s(i,a(i))
 end do
 print *,sum(a)
end
