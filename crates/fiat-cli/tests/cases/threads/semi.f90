! Statements joined by semicolons.
!= run parallelize --min-work 0 != forks 6..
program p
 integer a(20),b(20)
 k=0; do i=1,20; k=k+1; a(k)=i; end do; print *,k,i
 do i=1,20; b(i)=a(i); end do; do i=1,20; a(i)=b(21-i); end do
 do i=1,20; k=k+1; a(i)=a(i)+k
 end do; print *,k
 do i=1,20
  b(i)=1; k=k+2; a(i)=a(i)+k ! a; b
 end do
 if (k>0) then; do i=1,20
  b(i)=b(i)+1
 end do; end if
 print *,a,b,k,i
end
