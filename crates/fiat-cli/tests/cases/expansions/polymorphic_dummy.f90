! A polymorphic dummy takes a variable of its declared type. The callee's BLOCK hides only what it may.
!= run inline --all != gone grow != kept step
module cells
  type cell
    integer :: mass = 1
  contains
    procedure :: gain
  end type
  type, extends(cell) :: big_cell
  contains
    procedure :: gain => big_gain
  end type
contains
  integer function gain(self)
    class(cell) :: self
    gain = 1
  end function
  integer function big_gain(self)
    class(big_cell) :: self
    big_gain = 10
  end function
  subroutine grow(it)
    class(cell) :: it
    block
      integer :: k
      k = it%gain()
      it%mass = it%mass + k
    end block
  end subroutine
  subroutine step(n)
    block
      integer :: k
      k = 5
      n = n + k
    end block
  end subroutine
end module
program main
  use cells
  type(cell) :: plain
  class(cell), allocatable :: other
  allocate (big_cell :: other)
  k = 3
  call grow(plain)
  call grow(other)
  call step(k)
  print *, plain%mass, other%mass, k
end
