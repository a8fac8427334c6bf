program p
 real a(20,20),y(20)
 a=1;y=0
 n=-huge(1)+command_argument_count()
 do j=1,n
  do i=1,20
   y(i)=y(i)+a(i,j)
  end do
 end do
 print *,y
end
!= run optimize --max-growth 20
