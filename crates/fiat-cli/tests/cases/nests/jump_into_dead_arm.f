      program p
      real a(20)
      a=0
      k=0
      if (k.eq.1) then
        a(1)=a(1)+1
   46   continue
        a(6)=a(6)+1
      end if
      a(2)=a(2)+1
      if (a(2).lt.3) goto 46
      print *,a
      end
!= run optimize --max-growth 20 --passes prune
