! With the most negative last bound, the count of a loop from 2 would wrap.
!= run parallelize --min-work 0
module m
contains
subroutine s(n)
k=0
do i=2,n
k=k+1
end do
print*,k
end
end module
program p
use m
call s(command_argument_count()-huge(1)-1)
end program
