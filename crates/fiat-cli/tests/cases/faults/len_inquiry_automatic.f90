! A substring stands for `c`, and gfortran refuses `%len` after one.
!= run inline --all
module m
contains
subroutine s(n)
character(n) c
c='abcdef'
print*,c%len
end
end module
program p
use m
do i=1,3
call s(i)
end do
end program
