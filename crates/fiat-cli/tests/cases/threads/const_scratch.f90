! A constant is passed for a scratch dummy that an empty loop never sets.
!= run parallelize --min-work 0
program p
 integer a(20),w(2)
 call s(a,20,w)
 call s(a,0,[1,2])
 print *,a,w
end
subroutine s(a,n,w)
 integer a(*),w(2)
 do i=1,n
  w=i
  a(i)=sum(w)
 end do
end
