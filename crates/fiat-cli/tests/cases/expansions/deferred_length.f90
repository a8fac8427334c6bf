! An assignment to the dummy must not resize its argument.
!= run inline --all
module m
contains
  subroutine s(c)
    character(*) c
    c = "x"
  end subroutine
  subroutine t(c)
    character(*) c(:)
    c = "y"
  end subroutine
end module
program main
  use m
  character(:), allocatable :: c, d(:)
  c = "abcdef"
  d = ["abc", "def"]
  call s(c)
  call t(d)
  print *, len(c), c, len(d), d
end program
