! The output is k characters wide between the bars.
!= ref u: k
subroutine u(k)
  character(k) d
  external d
  print *, '|', d(), '|', len(d())
end
character(*) function d()
  d = 'xyzw'
end
program main
  call u(2)
  call u(3)
end
