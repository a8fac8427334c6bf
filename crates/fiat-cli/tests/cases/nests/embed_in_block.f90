subroutine s(a,n)
 real a(n,n)
 block
  integer :: n=2
  do i=1,9
   call t(a(i,3),n)
  end do
 end block
end
subroutine t(x,k)
 x=x+k
end
real a(10,10)
a=0
call s(a,10)
print *,a(:,3)
end
!= run optimize --max-growth 20 --passes embed
