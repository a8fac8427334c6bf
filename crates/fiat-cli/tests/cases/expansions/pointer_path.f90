! The callee moves a pointer on the way to its argument.
!= run inline --all
module m
  type node
  integer k
  type(node), pointer :: next
  end type
  type(node), pointer :: head
contains
  subroutine s(p)
    type(node), pointer :: p
    head => head%next
    print *, p%k
  end subroutine
end module
program main
  use m
  allocate (head)
  allocate (head%next)
  allocate (head%next%next)
  head%next%k = 2
  head%next%next%k = 3
  call s(head%next)
end program
