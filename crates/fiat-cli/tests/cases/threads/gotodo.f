! A labelled DO is a branch target.
!= run parallelize --min-work 0 != forks 5..
      INTEGER A(60)
      DATA A/60*0/
      N=0
      K=0
    5 DO 10 I=1,20
        K=K+1
        A(K)=A(K)+I
   10 CONTINUE
      N=N+1
      IF (N-3) 5,6,6
    6 DO 20 I=1,20
   20 IF (A(I).GT.3) A(I)=A(I)+1
      N=N+1
      GO TO (7,7,7,6,7) N
    7 PRINT *,A,K,I
      END
