! An automatic text must keep the first value that a flag gives it.
!= flags --fflags=-finit-local-zero
!= run inline --all
module m
contains
subroutine s(n)
character(n) c
print*,ichar(c(1:1))
c='z'
end
end module
program p
use m
do i=1,3
call s(i)
end do
end program
