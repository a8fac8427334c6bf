! If the USE for a clone came first, gfortran 12 would lose `bias`, which `tools` renames.
!= run clone --max-growth 4
module core
  real :: bias(2) = 1
end module
module tools
  use core, my_bias => bias
contains
  subroutine grow(m)
    if (m <= 3) then
      my_bias = 2
    else
      my_bias = my_bias + m
    end if
  end
end module
program main
  use core
  use tools, only: my_bias, grow
  implicit none
  call grow(1)
  call grow(4)
  print *, bias, my_bias
end
