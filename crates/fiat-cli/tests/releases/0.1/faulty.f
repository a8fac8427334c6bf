      PROGRAM FAULTY
      CALL TWICE(1)
      CALL TWICE(K, 2)
      CALL ABSENT
      END
      SUBROUTINE TWICE(N)
      N = 2*N
      END
