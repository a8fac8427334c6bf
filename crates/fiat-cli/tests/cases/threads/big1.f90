! Large trip counts with run-time bounds, under the default threshold.
!= run parallelize != forks 11..
module m
 integer w(40)
 integer :: g=0
contains
 subroutine f(i,x)
  integer x
  do j=1,40
   w(j)=mod(i+j,7)
  end do
  x=sum(w)
 end subroutine
 subroutine d(a,n,l,s,m,opt)
  integer a(*),s
  integer, optional :: opt
  k=0
  do i=l,n,s
   k=k+1; a(k)=mod(i,11)
  end do
  print *,i,k
  do i=1,n
   call f(i,a(i))
  end do
  print *,w,i
  do i=1,n
   do j=1,100/m
    a(i)=a(i)+j
   end do
  end do
  do i=1,n
   if (present(opt)) then
    do j=1,opt
     a(i)=a(i)+j
    end do
   end if
  end do
 end subroutine
end
program p
 use m
 integer a(100000)
 a=0;w=0
 call d(a,100000,1,1,10);call d(a,0,1,2,0);call d(a,3,90000,-1,50,3)
 print *,sum(a)
end
