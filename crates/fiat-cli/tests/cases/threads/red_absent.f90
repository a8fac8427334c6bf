! A sum goes to an optional dummy through a callee.
!= run parallelize --min-work 0 != forks 1..
module m
contains
 subroutine ad(k,s)
  integer, optional :: s
  if (present(s)) s=s+k
 end subroutine
 subroutine d(a,s)
  integer a(20)
  integer, optional :: s
  do i=1,20
   a(i)=i
   call ad(i,s)
  end do
 end subroutine
end
program p
 use m
 integer a(20),s
 integer, allocatable :: u
 s=0
 call d(a); call d(a,s)
 do i=1,20
  call ad(i,u)
 end do
 print *,a,s
end
