! The codes that check/mismatches.f leaves out, and innocent calls that look like them.
!= clean
program main
  common /c/ g
  real v(4), x
  call wide(1.0)               != finding argument-kind
  call fill(x, 1)              != finding argument-rank
  call fill(v, 5)              != finding array-too-small
  call fill(v(3), 3)           != finding array-too-small
  call fill(v(3), 2)
  call label('ab')             != finding argument-length
  call maybe(x + 1, .true.)    != finding modified-expression
  call maybe(x + 1, .false.)
  call maybe(g, .true.)        != finding aliased-argument
  call scaled(0, v(1), v)
  call scaled(4, v(1), v)      != finding aliased-argument
  x = fill(v, 4)               != finding result-type
end
subroutine wide(d)
  double precision d
end
subroutine fill(w, n)
  real w(n)
  w = 0
end
subroutine label(text)
  character(8) text
end
subroutine maybe(y, flag)
  logical flag
  common /c/ g
  if (flag) y = g
end
subroutine scaled(n, a, w)
  real w(*)
  do i = 1, n
    w(i) = a*w(i)
  end do
end
