! A constant is passed for a scalar scratch dummy that an empty loop never sets.
!= run parallelize --min-work 0
program p
 integer a(20)
 call t(a,20,k); call t(a,0,5)
 print *,a,k
end
subroutine t(a,n,k)
 integer a(*)
 do i=1,n
  k=i; a(i)=k
 end do
end
