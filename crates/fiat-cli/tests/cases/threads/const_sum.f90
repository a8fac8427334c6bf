! A constant is passed for a counter that this call never updates.
!= run parallelize --min-work 0
program p
 integer a(20)
 a=1; k=0
 call s(a,k,.true.)
 call s(a,0,.false.)
 print *,a,k
end
subroutine s(a,k,counting)
 integer a(20)
 logical counting
 do i=1,20
  a(i)=a(i)+1
  if (counting) k=k+1
 end do
end
