# flang follows OpenMP where gfortran is kinder. Without flang-22, only the tests in the text are checked.
guarded() { # FILE TEST
  "$FIAT" parallelize -q --diff "$1" | grep -qF "$2) then" || fail "$1 has no second version under $2"
  ! command -v flang-22 > /dev/null || same "$1" flang-22 parallelize
}
cat > linear.f90 <<'END'
program p
  integer :: b(200001)
  call work(b, 100000)
  call work(b, 0)
end
subroutine work(b, n)
  integer :: b(*)
  k = 1
  do i = 1, n
    k = k + 2
    b(k) = i
  end do
  print *, k
end
END
guarded linear.f90 '1 <= n'   # an IF clause only makes a team of one, which still copies k out
cat > top.f90 <<'END'
program p
  real :: a(100000)
  zero = 0
  a = log(zero)
  top = a(1)
  do i = 1, 100000
    top = max(top, a(i))
  end do
  print *, top
end
END
guarded top.f90 'top >= -huge(top)'      # the copies start at -huge, not at -Inf
