! Default values, computed lengths and deferred lengths must start anew in each expansion.
!= run inline --all != gone tally padded doubled
module notes
  type counter
    integer :: count = 10
    integer, allocatable :: seen(:)
  end type
contains
  subroutine tally(k)
    type(counter) :: one, two(2)
    character(:), allocatable :: word
    one%count = one%count + k
    two(2)%count = two(2)%count*k
    print *, one%count, two%count, allocated(one%seen), allocated(word)
    one%seen = [k]
    word = repeat('x', k)
  end subroutine
  function padded(n) result(text)
    character(n) :: text
    text = 'ab'
  end function
  function doubled(part)
    character(*) :: part
    character(:), allocatable :: doubled
    doubled = part // part
  end function
end module
program main
  use notes
  character(20) :: line
  do k = 1, 3
    call tally(k)
    line = padded(k) // '|'
    line = doubled(line(:4))
    print *, line
  end do
end
