! The callee cannot be expanded in its caller, so the serial loop goes to it, and then moves inward.
!= run optimize --parallel --min-work 0 --max-growth 10 != forks 1..1
module waves
  integer, private :: gain = 2
contains
  subroutine wave(a, j)
    integer a(0:20, 16)
    do k = 1, 16
      a(j, k) = mod(gain*a(j - 1, k) + k, 97)
    end do
  end subroutine
  subroutine tune()
    gain = gain + command_argument_count()
  end subroutine
end module
program main
  use waves
  integer a(0:20, 16)
  a = 1
  call tune()
  do j = 1, 20
    call wave(a, j)
  end do
  print *, a
end
