! Type-bound calls and SELECT TYPE.
!= run parallelize --min-work 0 != forks 1..
module m
 integer :: c=0
 type b
  integer :: v=1
 contains
  procedure :: f
 end type
 type, extends(b) :: d
 contains
  procedure :: f=>g
 end type
contains
 integer function f(x)
  class(b) x
  f=x%v
 end function
 integer function g(x)
  class(d) x
  c=c+1;g=c
 end function
end
program p
 use m
 class(b), allocatable :: o,q,r(:)
 integer a(20)
 allocate(d::o); allocate(d::r(20))
 do i=1,20 != serial
  a(i)=o%f()
 end do
 do i=1,20
  select type(o)
  type is(d)
   o%v=i
   a(i)=a(i)+o%v
  end select
 end do
 select type(r)
 type is(d)
  do i=1,20
   r(i)%v=i
  end do
 end select
 do i=1,20
  o%v=i
  a(i)=a(i)+o%v+r(i)%v
 end do
 print *,a
end
