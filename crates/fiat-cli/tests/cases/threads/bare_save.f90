! Under a bare SAVE, a callee's implicitly typed DO index is shared between threads.
!= run parallelize --min-work 0
program p
 integer a(20)
 do i=1,20
  a(i)=i
  call g(a(i))
 end do
 print *,a
end
subroutine g(k)
 save
 do j=1,3
  k=k+j
 end do
end
