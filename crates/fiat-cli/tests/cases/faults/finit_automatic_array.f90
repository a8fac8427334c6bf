! An automatic array must keep the first value that a flag gives it.
!= flags --fflags=-finit-real=nan
!= run inline --all
module m
contains
subroutine s(n)
real w(n)
w(1)=1
print*,w
end
end module
program p
use m
call s(2)
end program
