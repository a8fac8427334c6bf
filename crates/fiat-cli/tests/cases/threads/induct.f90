! Induction variables with variable steps and zero trips.
!= run parallelize --min-work 0 != forks 6..
program p
 integer a(200)
 a=0;k=0
 call f(a,k,1,10,1,2);print *,k
 call f(a,k,10,1,-3,1);print *,k
 call f(a,k,10,1,2,5);print *,k
 call f(a,k,1,0,2,5);print *,k
 call f(a,k,1,2,-2,5);print *,k
 call f(a,k,1,10,4,-1);print *,k
 print *,a
end
subroutine f(a,k,l,m,n,inc)
 integer a(*),b(20)
 b=0
 do i=l,m,n
  k=k+inc
  b(i)=k
 end do
 print *,i,b
 do i=l,m,n
  k=k+2
  a(k)=i
 end do
 print *,i
end
