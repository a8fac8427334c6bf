! Prints 2: the label foo_ is gfortran's link name of foo.
!= calls main: foo
subroutine foo(x)
  x = 2
end
program main
  interface
    subroutine q(x) bind(c, name='foo_')
    end subroutine
  end interface
  call q(x)
  print *, x
end
