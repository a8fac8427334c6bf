! A host and a procedure in it are both cloned.
!= run clone --max-growth 9
program main
  real a(8)
  a = 0
  call s(a, 1)
  call s(a, 2)
  print *, a
end program
subroutine s(a, k)
  real a(8)
  call inner(k)
  call inner(k + 2)
contains
  subroutine inner(step)
    integer step
    do i = 1, 8, step
      a(i) = a(i) + 1
    end do
  end subroutine
end subroutine
