! Variables named after intrinsics.
!= run parallelize --min-work 0 != forks 4..
program p
 integer a(40),max,min,mod,int,iand
 a=0;k=0;n=20
 call f(a,n,3)
 max=0;min=100;mod=2;int=1;iand=0
 do i=1,n
  k=k+mod
  a(k)=a(k)+i
 end do
 do i=1,n
  if (a(i)>max) max=a(i)
  if (a(i)<min) min=a(i)
 end do
 print *,a,i,k,max,min
end
subroutine f(a,max,min)
 integer a(*)
 k=0
 do i=1,max,min
  k=k+1
  a(k)=i
 end do
 l=0
 do i=1,max
  if (a(i)>l) l=a(i)
 end do
 print *,i,k,l
end
