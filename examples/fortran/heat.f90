! Heat spreading along a rod, by explicit time steps.
module rod
  implicit none
  integer :: steps_taken = 0
  real :: diffusivity
contains
  subroutine advance(old, new, n)
    integer :: n, i
    real :: old(n), new(n)
    do i = 2, n - 1
      new(i) = old(i) + diffusivity*(old(i - 1) - 2*old(i) + old(i + 1))
    end do
    steps_taken = steps_taken + 1
  end subroutine

  subroutine simulate(u, n, steps, observe)
    integer :: n, steps, step
    real :: u(n), scratch(n)
    external observe
    scratch = u
    do step = 1, steps/2
      call advance(u, scratch, n)
      call advance(scratch, u, n)
    end do
    call observe(u, n)
  end subroutine
end module

subroutine show_peak(u, n)
  real :: u(n)
  print *, 'peak', maxval(u)
end subroutine

program heat
  use rod
  real :: u(100)
  external show_peak
  diffusivity = 0.25
  u = 0
  u(50) = 1
  call simulate(u, size(u), 200, show_peak)
  print *, 'steps', steps_taken
end program
