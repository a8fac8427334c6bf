# Two programs with a module each, and a module with a backup copy that differs.
mkdir two backup
for name in first:1 second:2; do
  cat > "two/${name%:*}.f90" <<END
module settings
  integer, private :: level = ${name#*:}
contains
  subroutine show(n)
    if (n > 0) print *, level*n
  end subroutine
end module
program ${name%:*}
  use settings
  call show(3)
  call show(0)
end
END
done
printf 'module m\ninteger, parameter :: n = 1\nend\n' > 'backup/m (copy).f90'
printf 'module m\ninteger, parameter :: n = 2\nend\n' > backup/m.f90
printf 'use m\ncall show(n)\nend\nsubroutine show(k)\nif (k == 2) print *, k\nend\n' > backup/main.f90
for verb in inline clone; do
  rm -rf out; "$FIAT" $verb --max-growth 4 -q two -o out > /dev/null
  prints 3 "$verb on the first program" out/first.f90
  prints 6 "$verb on the second program" out/second.f90
  rm -rf out; "$FIAT" $verb -q backup -o out > /dev/null
  prints 2 "$verb beside a backup copy" out/m.f90 out/main.f90
done
"$FIAT" check --fflags=-fwrapv two 2> /dev/null; [ $? = 2 ] || fail "a flag that cannot be obeyed is no usage error"
