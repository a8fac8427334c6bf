program p
 real a(5), b(20)
 a=0; b=1; i=77
 n=command_argument_count()
 do i=1,n
   a(3)=a(3)+b(i)
 end do
 print *,i
end
!= run optimize --max-growth 20 --passes replace
