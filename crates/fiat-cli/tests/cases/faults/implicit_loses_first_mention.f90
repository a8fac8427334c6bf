! If the call that names `u` first went, gfortran would make `u` local to the BLOCK.
!= run inline --all
module m
contains
subroutine z(l,x)
logical l
if(l)x=3
end
end module
program p
use m
call z(.false.,u)
block
u=2
end block
print*,u
end program
