! A C pointer passed by value to a BIND(C) procedure that takes it by reference. Prints 2.
!= varies show: n
subroutine ex(i) bind(c)
  i = 2
end
subroutine show(n)
  print *, n
end
program main
  use iso_c_binding
  interface
    subroutine other(p) bind(c, name='ex')
      import
      type(c_ptr), value :: p
    end subroutine
  end interface
  integer, target :: k
  k = 1
  call other(c_loc(k))
  call show(k)
end
