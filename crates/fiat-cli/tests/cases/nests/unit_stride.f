C     Once the jump for unit strides is gone, the nest is perfect.
!= run optimize --max-growth 9 != gone ax
      program p
      real a(21,20),x(20),y(20)
      a=1
      x=2
      y=0
      call d(a,21,20+iargc(),x,y)
      print *,y
      end
      subroutine d(a,lda,n,x,y)
      real a(lda,*),x(*),y(*)
      do 10 j=1,n
   10 call ax(n,x(j),a(1,j),1,y,1)
      end
      subroutine ax(n,al,x,ix,y,iy)
      real x(*),y(*)
      if (n.le.0) return
      if (ix.eq.1.and.iy.eq.1) goto 20
      kx=1
      ky=1
      do 10 i=1,n
      y(ky)=y(ky)+al*x(kx)
      kx=kx+ix
   10 ky=ky+iy
      return
   20 do 30 i=1,n
   30 y(i)=y(i)+al*x(i)
      end
