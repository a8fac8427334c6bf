! In gfortran, a flag does not widen the result of MAX1.
!= flags --fflags=-fdefault-integer-8
!= run inline --all
module m
contains
subroutine s(k)
if(k==8)then
print*,'eight'
else
print*,k
end if
end
end module
program p
use m
call s(kind(max1(1.,2.)))
end program
