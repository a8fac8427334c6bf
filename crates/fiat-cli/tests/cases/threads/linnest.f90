! Induction variables stepped in inner loops that may be empty, in callees and before CYCLE.
!= run parallelize --min-work 0 != forks 17..
program p
 integer a(300)
 a=0
 call f(a,5,4); call f(a,5,-2); call f(a,0,3); call f(a,4,0)
 print *,a
end
subroutine f(a,n,m)
 integer a(*)
 k=20
 do i=1,n
  do j=1,m
   k=k+1; a(k)=a(k)+i
  end do
 end do
 print *,k
 do i=1,n
  do j=m,1,-3
   k=k+2
  end do
  a(i)=a(i)+k
 end do
 print *,k
 do i=1,n
  if (i==2) cycle
  k=k+1; a(k)=i
 end do
 do i=1,n
  call inc(k); a(k)=i
 end do
 do i=1,n
  do j=1,3
   if (j==i) exit
   k=k+1
  end do
  a(i)=a(i)+k
 end do
 do i=1,n
  l=k; k=k+1; a(l)=a(l)+k
 end do
 print *,k
end
subroutine inc(k)
 k=k+1
end
