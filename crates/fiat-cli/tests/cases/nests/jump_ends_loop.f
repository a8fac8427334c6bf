      program p
      do 10 i=1,20
   10 if (i.gt.0) goto 20
   20 print *,i
      end
!= run optimize --max-growth 20 --passes prune
