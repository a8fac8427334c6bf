! Macros in bounds, bodies and declarations.
!= run parallelize --min-work 0 != forks 3..
#define N 20
#define T tmp
#define LOOP(i) do i=1,N
#define BUMP(x) x=x+1
#define last 3
program p
 integer a(N),tmp
 k=0
 LOOP(i)
  T=i*2
  a(i)=T
 end do
 do i=1,N
  BUMP(k)
  a(k)=a(k)+last
 end do
#ifdef X
 do i=1,5
#else
 do i=1,N
#endif
  k=k+1
  a(i)=a(i)+k
 end do
 print *,a,k,i
end
