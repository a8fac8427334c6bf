! An allocatable module work array.
!= run parallelize --min-work 0 != forks 2..
module m
 integer, allocatable :: w(:)
end
program p
 use m
 integer a(20)
 allocate(w(4))
 do i=1,20
  call f(i,a(i))
 end do
 deallocate(w); allocate(w(9))
 do i=1,20
  call f(i,a(i))
 end do
 print *,a,w
end
subroutine f(i,x)
 use m
 integer x
 w(:)=i
 x=sum(w)
end
