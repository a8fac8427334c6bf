! A new USE with a rename must not hide the name from a plain USE.
!= run inline --all
module m
  integer :: x = 1
end module
module n
contains
  subroutine s()
    use m, only: y => x
    y = y + 1
  end subroutine
end module
program main
  use m
  use n
  call s()
  print *, x
end program
