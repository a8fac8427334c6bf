! Tabs, continuation lines and CRLF.
!= run parallelize --min-work 0 != forks 2..
	INTEGER A(40)
	K=0
	N=20
	D O 1 0 I = 1 ,
C comment
	1 N
	K=K
     &  +2
	A(K-1)=0
10	A(K)=I
      DO 20, I=1,N                                                      SEQ00010
     0L=A(I)*2                                                          SEQ00020
      K=K+1                                                             SEQ00030
      A(I)=L+K                                                          SEQ00040
   20 END DO                                                            SEQ00050
	PRINT *,A,K,I,L
	END
