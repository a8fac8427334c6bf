! Particles that push each other apart, and get a random kick at each step.
module world
  implicit none
  integer, parameter :: n = 2000
  real :: x(3, n), v(3, n), force(3, n), gap(3), energy
  integer :: seed = 1
contains
  subroutine separate(i, j)
    integer :: i, j
    gap = x(:, i) - x(:, j)
  end subroutine

  subroutine push(i)
    integer :: i, j
    real :: distance, part
    force(:, i) = 0
    part = 0
    do j = 1, n
      call separate(i, j)
      distance = sqrt(sum(gap**2) + 0.01)
      force(:, i) = force(:, i) + gap/distance**3
      part = part + 0.5/distance
    end do
    energy = energy + part
  end subroutine

  subroutine draw(value)
    real :: value
    seed = mod(75*seed + 74, 65537)
    value = seed/65537.0 - 0.5
  end subroutine

  subroutine kick(velocity)
    real :: velocity(3), noise
    integer :: k
    do k = 1, 3
      call draw(noise)
      velocity(k) = velocity(k) + 0.01*noise
    end do
  end subroutine

  subroutine advance(dt)
    real :: dt
    integer :: i
    energy = 0
    do i = 1, n
      call push(i)
    end do
    do i = 1, n
      call kick(v(:, i))
    end do
    do i = 1, n
      v(:, i) = v(:, i) + dt*force(:, i)
      x(:, i) = x(:, i) + dt*v(:, i)
    end do
  end subroutine
end module

program particles
  use world
  implicit none
  integer :: i, step
  v = 0
  do i = 1, n
    x(:, i) = [mod(i, 13), mod(i, 17), mod(i, 19)]
  end do
  do step = 1, 50
    call advance(0.001)
  end do
  print '(a, es9.2)', 'energy', energy
end program
