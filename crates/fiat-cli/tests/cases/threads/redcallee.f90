! Reductions in callees, on dummies and globals.
!= run parallelize --min-work 0 != forks 4..
module m
 integer :: g=5,h(5)=1,mx=0
end
program p
 use m
 integer a(20),s,u(3)
 common /c/ kc,kd
 a=[(mod(i*7,5)+1,i=1,20)];s=3;kc=2;kd=4;u=1
 do i=1,20
  call add(s,a(i))
 end do
 do i=1,20
  call gl(a(i))
 end do
 do i=1,20
  call co(a(i))
 end do
 do i=1,20
  call add(u(2),a(i)); g=g+1; call gl(a(i))
 end do
 do i=1,10 != serial
  call add(s,s+0)
 end do
 do i=1,5 != serial
  call add(s,i); call mul(s,i)
 end do
 print *,s,g,h,mx,kc,kd,u
end
subroutine add(s,x)
 integer s,x
 s=s+x
end
subroutine mul(s,x)
 integer s,x
 s=s*x
end
subroutine gl(x)
 use m
 integer x
 g=g+x; h(x)=h(x)+1; mx=max(mx,x)
end
subroutine co(x)
 integer x
 common /c/ kc,kd
 kc=kc+x*kd
end
