program p
 real a(20,20),x(20),y(20)
 a=1;x=0;y=1
 m=command_argument_count()
 i=77
 do j=1,20
  do i=1,m
   x(j)=x(j)+a(i,j)*y(i)
  end do
 end do
 print *,i
end
!= run optimize --max-growth 20
