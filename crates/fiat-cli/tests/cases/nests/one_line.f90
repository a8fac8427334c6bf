program p
 real a(20,20)
 a=1
 do i=1,20; do j=1,20; a(i,j)=a(i,j)*2; end do; end do
 print *,sum(a)
end
!= run optimize --max-growth 20
