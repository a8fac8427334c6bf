! The argument is a substring, and gfortran refuses `%len` after one.
!= run inline --all
module m
contains
subroutine s(c)
character(*) c
print*,c%len
end
end module
program p
use m
character(5) w
w='a'
call s(w(2:3))
call s('abc')
end program
