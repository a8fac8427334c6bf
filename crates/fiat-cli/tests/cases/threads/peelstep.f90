! Module scratch is live after loops with variable steps and zero trips.
!= run parallelize --min-work 0 != forks 11..
module m
 integer w(4)
contains
 subroutine f(i,x)
  integer x
  w=i; x=x+sum(w)
 end subroutine
 subroutine d(a,l,n,s)
  integer a(*),s
  k=0
  do i=l,n,s
   k=k+1
   t=k*2
   call f(i,a(k))
  end do
  print *,w,i,k
  ks=0
  do i=n,l,-2
   call f(i,a(i)); ks=ks+a(i)
  end do
  print *,w,i,ks
  do i=l,n,3
   call f(i,a(i))
  end do
  print *,w,i
  do i=n,l,-1
   call f(i,a(i))
  end do
  print *,w,i
 end subroutine
end
program p
 use m
 integer a(40)
 a=0;w=0
 call d(a,1,20,3);call d(a,5,4,3);call d(a,5,5,1);call d(a,20,1,-4);call d(a,7,2,2);call d(a,3,4,-2)
 print *,a
end
