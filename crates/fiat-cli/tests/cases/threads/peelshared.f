! A copied loop shares its terminal label with the loop around it.
!= run parallelize --min-work 0 != forks 8..
      INTEGER A(20,5),W(4)
      INTEGER, ALLOCATABLE :: H(:)
      COMMON /C/ W
      A=1
      DO 10 J=2,5
      IF (J.EQ.3) A(1,J)=0
      DO 10 I=1,20
      CALL F(A(I,J),A(I,J-1))
   10 CONTINUE
      PRINT *,A,W
      ALLOCATE(H(3))
      H=0
      DO 20 J=2,5
      DO 20 I=1,20
      A(I,J)=A(I,J-1)+1
   20 H(MOD(I,3)+1)=H(MOD(I,3)+1)+A(I,J)
      PRINT *,A,H
      END
      SUBROUTINE F(K,L)
      INTEGER W(4)
      COMMON /C/ W
      W=L
      K=W(1)+W(4)
      END
