! A new `erf` in the host would clash with a variable of its internal procedure.
!= run inline --all
module a
contains
subroutine s(x)
print*,erf(x)
end
end
program p
use a
call s(2.)
call t
contains
subroutine t
erf=3
call s(erf)
print*,erf
end subroutine
end
