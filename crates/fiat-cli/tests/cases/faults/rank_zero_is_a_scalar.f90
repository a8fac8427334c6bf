! Under RANK (0), an array of any rank can be passed to a scalar.
!= clean != run inline --all
program main
  call show(7)
contains
  subroutine show(thing)
    integer :: thing(..)
    select rank (thing)
    rank (0)
      call one(thing)
    end select
  end subroutine
  subroutine one(k)
    print *, k
  end subroutine
end
