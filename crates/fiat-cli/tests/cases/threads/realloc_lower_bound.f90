! The lower bound of an allocatable depends on whether an earlier trip resized it.
!= run parallelize --min-work 0
program p
 integer, allocatable :: v(:)
 integer a(20),b(20)
 b=[(i,i=1,20)]
 allocate(v(0:3))
 do i=1,20 != serial
  n=4; if (i==2) n=5
  v=b(1:n); a(i)=v(1)
 end do
 print *,a
end
