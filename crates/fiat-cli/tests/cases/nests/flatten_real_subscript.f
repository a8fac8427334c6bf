      program p
      real a(10,10)
      a=0
      call s(a,10+iargc())
      end
      subroutine s(a,n)
      real a(n,n)
      do 10 j=1,n-1
   10 call t(a(2,j),n+3)
      x=2.5
      print *,a(2,x)
      end
      subroutine t(x,m)
      real x(m)
      do 10 i=1,m
   10 x(i)=x(i)*2+i
      end
!= run optimize --max-growth 20 --passes inline
