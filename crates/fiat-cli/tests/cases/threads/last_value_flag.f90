! A scalar set under an invariant flag must keep its value when the flag is off.
!= run parallelize --min-work 0
program p
 integer a(20)
 a=0
 call s(a,20,.true.); call s(a,20,.false.)
end
subroutine s(a,n,flag)
 integer a(*),t
 logical flag
 t=77
 do i=1,n
  if (flag) then
   t=2*i
   a(i)=t
  end if
 end do
 print *,t
end
