! A block IF that keeps a maximum in a callee.
!= run parallelize --min-work 0 != forks 1..
module m
 integer :: g=0,n=0
contains
 subroutine s(k)
  if (k>g) then
   g=k
  end if
 end subroutine
 subroutine t(k)
  if (k>g) then
   g=k
  else
   n=n+1
  end if
 end subroutine
 subroutine u(k)
  if (k<0) then
   n=n+1
  else if (k>g) then
   g=k
  end if
 end subroutine
end
program p
 use m
 do i=1,20
  call s(mod(i*7,23))
 end do
 g=0
 do i=1,20 != serial
  call t(mod(i*7,23))
 end do
 print *,g,n
 g=0
 do i=1,20
  call u(mod(i*7,23))
 end do
 print *,g,n
end
