! Under a bare SAVE, a callee's implicitly typed scalar carries a count between calls.
!= run parallelize --min-work 0
      INTEGER A(20)
      CALL G(A(1),0)
      DO 20 I=1,20 != serial
      CALL G(A(I),I)
   20 CONTINUE
      PRINT *,A
      END
      SUBROUTINE G(K,L)
      SAVE
      IF (L.EQ.0) M=0
      M=M+L
      K=M
      END
