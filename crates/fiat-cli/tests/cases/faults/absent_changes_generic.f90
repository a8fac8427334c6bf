! Without the absent `b`, the generic would mean another specific.
!= run inline --all
module m
interface g
module procedure g1,g2
end interface
contains
elemental integer function g1(a,b)
integer,intent(in)::a
integer,intent(in),optional::b
g1=1
end
function g2(a)
integer a(2),g2(2)
g2=2
end
subroutine s(a,b)
integer a(2)
integer,optional::b
print*,g(a,b)
end
end module
program p
use m
integer x(2)
x=0
call s(x)
end program
