! A flag guards output, and is set later.
!= run parallelize --min-work 0 != forks 2..
module m
 logical :: dbg=.false.
 integer :: lev=0
end
program p
 use m
 integer a(20)
 a=1
 call w(a); dbg=command_argument_count()==0; call w(a)
 do i=1,20
  if (i==15) lev=1
  call v(a(i))
 end do
 print *,a
end
subroutine w(a)
 use m
 integer a(20)
 do i=1,20
  t=i
  a(i)=a(i)+t
  if (dbg) print *,i
 end do
end
subroutine v(k)
 use m
 k=k+1
 if (lev>0) print *,k
end
