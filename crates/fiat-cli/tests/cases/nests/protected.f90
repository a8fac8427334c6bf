module m
 integer, protected :: np=0
contains
 subroutine step
  np=mod(np*5+1,7)
 end subroutine
end
program p
 use m
 real a(400,400)
 a=0
 do j=1,400
  call step
  do i=2,400
   a(i,j)=a(i-1,j)+np
  end do
 end do
 print *,sum(a)
end
!= run optimize --max-growth 20 --parallel
