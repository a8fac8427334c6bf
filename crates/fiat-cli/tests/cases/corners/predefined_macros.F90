! gfortran on x86-64 Linux prints 1 1 1.
!= mod t: b c d
subroutine t(b, c, d)
#ifdef __GFC_REAL_16__
  b = 1
#endif
#if __SIZEOF_POINTER__ == 8
  c = 1
#endif
#ifdef __LP64__
  d = 1
#endif
end
program main
  call t(b, c, d)
  print *, b, c, d
end
