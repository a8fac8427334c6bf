! A strided assumed-shape dummy is scratch that nothing reads later.
!= run parallelize --min-work 0
program p
 integer a(20),b(12)
 b=0
 call g(b(12:1:-3),a)
 print *,a
contains
 subroutine g(w,a)
  integer w(:),a(:),i
  do i=1,20
   w=i
   a(i)=sum(w)
  end do
 end subroutine
end
