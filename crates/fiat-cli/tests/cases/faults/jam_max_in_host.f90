! A new `max` in the host would clash with a variable of its internal procedure.
!= run optimize
program p
real a(40,40),x(40)
n=40+command_argument_count()
a=1
x=0
do j=1,n
do i=1,n
x(i)=x(i)+a(i,j)
end do
end do
print*,sum(x)
call t
contains
recursive subroutine t
mod=3
max=1
min=1
print*,mod,max,min
if(mod>5)call t
end subroutine
end
