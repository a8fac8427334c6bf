! Strided and reversed sections as arguments.
!= run parallelize --min-work 0 != forks 2..
program p
 integer a(60),b(6,20)
 a=1;b=1
 do i=1,20 != serial
  call f(a(i:i+4:2))
 end do
 do i=1,6
  call g(b(i,:))
 end do
 do i=2,20 != serial
  call h(a(i:1:-1))
 end do
 do i=1,2
  call g(a(i:40:2))
 end do
 print *,a,b
contains
 subroutine f(x)
  integer x(3)
  x(3)=x(1)+1
 end subroutine
 subroutine g(x)
  integer x(20)
  x(2)=x(1)+1
 end subroutine
 subroutine h(x)
  integer x(0:)
  x(0)=x(1)+1
 end subroutine
end
