program p
 real a(20,20),y(20)
 integer, parameter :: mode=2
 a=1;y=0
 select case (mode)
 case (1)
   write(*,100) 1
100 format('big',i5)
 case (2)
   print *,'small'
 end select
 do j=1,20
  call ax(a(1,j),y)
 end do
 print *,sum(y)
end
subroutine ax(x,y)
 real x(20),y(20)
 do i=1,20
  y(i)=y(i)+x(i)
 end do
end
!= run optimize --max-growth 20
