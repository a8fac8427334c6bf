! The object goes to the dummy that PASS names, or to none.
!= run inline --all != gone deposit scaled banner
module accounts
  type account
    integer :: balance = 0
  contains
    procedure :: deposit
    procedure, pass(self) :: scaled
    procedure, nopass :: banner
  end type
contains
  subroutine deposit(self, amount, bonus)
    class(account), intent(inout) :: self
    integer, intent(inout) :: amount
    integer, optional :: bonus
    amount = amount + 1
    self%balance = self%balance + amount
    if (present(bonus)) self%balance = self%balance + bonus
  end subroutine
  integer function scaled(factor, self)
    class(account), intent(in) :: self
    scaled = factor*self%balance
  end function
  subroutine banner
    print *, 'balances'
  end subroutine
end module
program main
  use accounts
  type(account) :: all(3)
  k = 1
  call all(k)%deposit(k)
  call all(k)%deposit(bonus=5, amount=k)
  call all(1)%banner
  m = all(2)%scaled(2.0)
  print *, all, m
end
