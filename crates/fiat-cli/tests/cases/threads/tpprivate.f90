! Private module scratch, with a constant part, renamed and shadowed.
!= run parallelize --min-work 0 != forks 1..
module m
 private
 integer :: w(4)=7
 integer, public :: u(3), z
 public f, show, g
contains
 subroutine f(i,x)
  integer x
  w(1:3)=i
  x=sum(w)
 end subroutine
 subroutine g(i,x)
  integer x
  u(1:2)=i; z=i
  x=x+sum(u)+z
 end subroutine
 subroutine show
  print *,w,u,z
 end subroutine
end
program p
 use m, only: f,show,g,v=>u
 integer a(20),u,z
 u=1;z=2
 v=5
 do i=1,20
  call f(i,a(i))
 end do
 do i=1,20
  call g(i,a(i))
  a(i)=a(i)+u+z
 end do
 print *,a
 call show
end
