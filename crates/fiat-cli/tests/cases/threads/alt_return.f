! A call with an alternate return inside the loop.
!= run parallelize --min-work 0
      INTEGER A(2000)
      DO 10 I=1,2000
        A(I)=I
        CALL ODD(I,*10)
        A(I)=0
   10 CONTINUE
      PRINT *,SUM(A)
      END
      SUBROUTINE ODD(K,*)
      IF (MOD(K,2).EQ.1) RETURN 1
      END
