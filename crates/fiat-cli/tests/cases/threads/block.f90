! BLOCK locals, saved and shadowing.
!= run parallelize --min-work 0 != forks 21..
program p
 integer a(20),t
 t=5
 do i=1,20
  block
   integer t,w(i),j
   t=i
   do j=1,i
    w(j)=t
   end do
   a(i)=sum(w)
  end block
  a(i)=a(i)+t
 end do
 do i=1,20 != serial
  block
   integer :: c=0
   c=c+i; a(i)=a(i)+c
  end block
 end do
 block
  integer u,k
  k=0
  do i=1,20
   u=i*2;k=k+1;a(k)=a(k)+u
  end do
  print *,u,k,i
 end block
 print *,a,t
end
