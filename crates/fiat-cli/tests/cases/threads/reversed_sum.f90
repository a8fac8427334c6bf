! A histogram is an assumed-shape dummy whose actual has a negative stride.
!= run parallelize --min-work 0
program p
 integer b(4)
 b=1
 call g(b(4:1:-1))
 print *,b
contains
 subroutine g(h)
  integer h(:),i
  do i=1,20
   h(mod(i,4)+1)=h(mod(i,4)+1)+i
  end do
 end subroutine
end
