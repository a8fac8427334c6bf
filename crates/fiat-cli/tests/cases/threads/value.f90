! VALUE dummies as scratch, sums and counters.
!= run parallelize --min-work 0 != forks 2..
program p
 integer a(40)
 a=1
 call f(a,3,0,20)
 print *,a
contains
 subroutine f(a,t,k,n)
  integer a(*)
  integer, value :: t,k,n
  integer i
  do i=1,n
   k=k+2; t=i*k; a(k)=t
  end do
  do i=1,n
   call g(t,a(i))
  end do
  print *,k,t
 end subroutine
 subroutine g(t,x)
  integer, value :: t
  integer x
  t=t+1; x=x+t
 end subroutine
end
