program p
  real a(10,10)
  a=0
  call s(a,10+command_argument_count())
end
subroutine s(a,n)
  real a(n,n)
  do j=1,n-1
    call t(a(2,j),n+3)
  end do
  print *, [(a(1,n), n=1,3)]
end
subroutine t(x,m)
  real x(m)
  do i=1,m
    x(i)=x(i)*2+i
  end do
end
!= run optimize --max-growth 20 --passes inline
