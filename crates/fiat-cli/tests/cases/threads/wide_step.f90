! The steps of a 64-bit induction variable add up to more than a 32-bit integer holds.
!= run parallelize --min-work 0
program p
 integer(8) k,a(30)
 k=0
 n=1500000000+command_argument_count()
 do i=1,30
  k=k+n
  a(i)=k
  k=k+n
 end do
 print *,k,sum(a)
end
