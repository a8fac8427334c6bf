! Shared terminal labels, with jumps to them.
!= run parallelize --min-work 0 != forks 59..
      INTEGER A(20,20),B(400)
      DO 10 J=1,20
      DO 10 I=1,20
   10 A(I,J)=I+J
      DO 20 J=2,20
      DO 20 I=1,20
      IF (I.EQ.3) GO TO 20
      A(I,J)=A(I,J-1)+1
   20 CONTINUE
      K=0
      DO 30 J=2,20
      DO 30 I=1,20
      K=K+1
   30 A(I,J)=A(I,J-1)+K
      PRINT *,A,I,J,K
      K=0
      DO 40 J=1,20
      DO 40 I=1,J
      K=K+1
   40 B(K)=I
      PRINT *,K,I,J,(B(I),I=1,K)
      END
