program p
 real a(5)
 integer(8) i
 a=0
 n=huge(1)-command_argument_count()
 k=1000000000+command_argument_count()
 do j=1,n-k/2,k
  a(2)=a(2)+1
 end do
 print *,a
end
!= run optimize --max-growth 20 --passes replace
