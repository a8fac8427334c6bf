! An undeclared `tot` must not be named first in a new BLOCK, where gfortran would make it local.
!= run inline --all
module m
contains
subroutine s(a,b)
real a(:)
real b
b=sum(a)
end
end module
program p
use m
real x(3)
x=1
sum=0
do i=1,3
call s(x,tot)
sum=sum+tot
end do
print*,sum
end program
