! Once an absent argument is dropped, those after it need keywords.
!= run inline --only relay != gone relay
module m
contains
  subroutine show(first, second, third)
    integer, optional :: first, second, third
    print *, present(first), present(second), present(third)
  end subroutine
  subroutine relay(a, b, chosen)
    integer, optional :: a, b
    logical, optional :: chosen(3)
    call show(a, b, 3)
    print *, sum([1, 2, 3], mask=chosen), present(a)
  end subroutine
end module
program main
  use m
  call relay(b=2)
  call relay(1, chosen=[.true., .false., .true.])
end
