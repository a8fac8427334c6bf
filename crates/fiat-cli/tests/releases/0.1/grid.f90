module grid
  integer :: cells = 4
end module
