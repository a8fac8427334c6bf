! Conforming: j is absent, so i is never defined.
!= clean
module m
contains
  subroutine o(i, j)
    integer, optional :: j
    if (present(j)) i = 1
  end subroutine
end module
program main
  use m
  call o(1)
end
