! The index is a subscript, and the count of the empty loop would still wrap.
!= run parallelize --min-work 0
module m
contains
subroutine s(l,n,a)
integer a(5)
do i=l,n
a(i)=1
end do
end
end module
program p
use m
integer a(5)
a=0
lo=huge(1)
hi=0
call s(lo-command_argument_count(),-huge(1),a)
print*,a
end program
