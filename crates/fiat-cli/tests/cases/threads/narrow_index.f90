! An INTEGER(2) index whose range is wider than its kind can count.
!= run parallelize --min-work 0
program p
 integer(2) i
 integer a(-20000:20000)
 a=0
 do i=-20000,20000,2
  a(i)=1
 end do
 print *,sum(a)
end
