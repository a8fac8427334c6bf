! In gfortran, a flag does not widen the result of AMAX0.
!= flags --fflags=-fdefault-real-8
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
call s(kind(amax0(1,2)))
end program
