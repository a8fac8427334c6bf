! gfortran 12 shares the components of a parenthesized array of records, which are then freed twice.
!= run inline --all != gone letters again
program main
  type word
    character(:), allocatable :: text
  end type
  type(word), allocatable :: list(:)
  list = letters('xyz')
  print *, list(1)%text, list(3)%text, lbound(list)
contains
  function again(old) result(new)
    type(word), intent(in) :: old(:)
    type(word), allocatable :: new(:)
    new = old
  end function
  function letters(line) result(each)
    character(*), intent(in) :: line
    type(word), allocatable :: each(:)
    allocate (each(len(line)))
    do i = 1, len(line)
      each(i)%text = line(i:i)
    end do
    each = again(each)
  end function
end
