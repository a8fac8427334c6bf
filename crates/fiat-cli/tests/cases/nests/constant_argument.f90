program p
 real a(20)
 a=0
 call w(a,20,2.0,command_argument_count()>5)
 print *,a
end
subroutine w(a,n,t,grow)
 real a(n)
 logical grow
 do i=1,n
  if (grow) t=t*2
  call s(a(i),t)
 end do
end
subroutine s(x,t)
 x=x+t
end
!= run optimize --max-growth 20 --passes distribute
