module grid
 real, private :: w=2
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
program p
 use api, only: t
 real a(20,20)
 integer grid
 a=1;grid=4
 do j=1,20
  call t(a,j)
 end do
 print *,sum(a),grid
end
!= run optimize --max-growth 20
