program p
 integer, parameter :: k=2
 real a(3)
 a=1
 do i=1,20
  a(k)=a(2)+1+epsilon(a(k))
 end do
 print *,a
end
!= run optimize --max-growth 20 --passes replace
