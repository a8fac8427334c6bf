! A second copy of the #include would bring in nothing.
!= run clone --max-growth 4
subroutine scale(n)
#include "guarded_include_in_clone.inc"
  if (n > 1) then
    print *, n*factor
  else
    print *, factor
  end if
end
program main
  call scale(1)
  call scale(2)
end
