! A scalar that every trip skips must keep its value after the loop.
!= run parallelize --min-work 0
program p
 integer a(20)
 a=0
 call s(a,20,5); call s(a,20,30)
end
subroutine s(a,n,m)
 integer a(*),t
 t=77
 do i=1,n
  if (i<m) cycle
  t=i
  a(i)=t
 end do
 print *,t
end
