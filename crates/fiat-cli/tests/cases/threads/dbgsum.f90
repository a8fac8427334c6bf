! Debug output shows the running sum and a scratch value.
!= run parallelize --min-work 0 != forks 2..
program p
 integer a(20)
 a=2
 call w(a,.false.); call w(a,.true.)
end
subroutine w(a,dbg)
 integer a(20),s,t
 logical dbg
 s=100;t=7
 do i=1,20
  if (dbg) print *,s,t
  s=s+a(i)
  t=i
  a(i)=t
 end do
 print *,s,t
 do i=1,20
  a(i)=a(i)+1
  if (dbg) then
   if (i==5) exit
  end if
 end do
 print *,i,a
 do i=1,20
  if (dbg) then
   if (i==9) return
  end if
  s=s+1
 end do
 print *,s
end
