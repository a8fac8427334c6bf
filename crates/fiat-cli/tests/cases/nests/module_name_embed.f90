module grid
 real :: w=2
contains
 subroutine t(a,j)
  real a(20,20)
  do i=1,20
   a(j,i)=a(j,i)*w+i
  end do
 end subroutine
end
module api
 use grid
end
module user
 use api, only: t
 integer :: grid=4
contains
subroutine go
 real a(20,20)
 a=1
 do j=1,20
  call t(a,j)
 end do
 print *,sum(a),grid
end subroutine
end
use user
call go
end
!= run optimize --max-growth 20 --passes embed
