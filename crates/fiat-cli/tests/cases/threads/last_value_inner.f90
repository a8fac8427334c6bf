! A scalar set in an inner loop must keep its value when that loop is empty.
!= run parallelize --min-work 0
program p
 integer a(20)
 a=0
 call s(a,20,3); call s(a,20,0)
end
subroutine s(a,n,m)
 integer a(*),t
 t=77
 do i=1,n
  do j=1,m
   t=i+j
   a(i)=a(i)+t
  end do
 end do
 print *,t
end
