! An absent optional dummy is scratch or a sum.
!= run parallelize --min-work 0 != forks 2..
program p
 integer a(20),w(3),s,t
 a=1;s=0
 call f(a); call f(a,w,s,t)
 print *,a,s,t,w
contains
 subroutine f(a,w,s,t)
  integer a(:)
  integer, optional :: w(:),s,t
  integer i
  do i=1,20
   if (present(s)) s=s+a(i)
  end do
  do i=1,20
   if (present(w)) then
    w=i; a(i)=a(i)+sum(w)
   end if
  end do
  do i=1,20
   if (present(t)) then
    t=i; a(i)=a(i)+t
   end if
  end do
 end subroutine
end
