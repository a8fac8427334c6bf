! Only the module can change the variable.
!= run inline --all
module m
  integer, protected :: k = 1
contains
  subroutine s()
    k = k + 1
  end subroutine
end module
program main
  use m
  call s()
  print *, k
end program
