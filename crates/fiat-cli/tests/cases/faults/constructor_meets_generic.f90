! The callee's constructor must not become a call of the caller's generic.
!= run inline --all
module a
type t
integer i
end type
contains
subroutine s(x)
type(t) x
x=t(3)
print*,x
end
end
module b
use a
interface t
module procedure q
end interface
contains
type(t) function q(i)
q%i=-i
end
end
program p
use b
type(t) x
call s(x)
end
