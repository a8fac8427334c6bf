! Reductions of every operator.
!= run parallelize --min-work 0 != forks 1..
program p
 integer a(20),s,q,mx,mn,ia,io,ie,d
 logical la,lo,le,ln
 a=[(mod(i*7,5)+1,i=1,20)]
 s=1;q=1;mx=-9;mn=9;ia=-1;io=0;ie=0;d=0;la=.true.;lo=.false.;le=.true.;ln=.false.
 do i=1,20 != parallel
  s=a(i)+s-1; if(i<8) q=q*a(i); mx=max(a(i),mx,2); mn=min0(mn,a(i))
  ia=iand(ia,a(i)+8); io=ior(a(i),io); ie=ieor(ie,a(i)); d=d-a(i)
  la=la.and.a(i)>0; lo=lo.or.a(i)>4; le=le.eqv.a(i)>2; ln=ln.neqv.a(i)>3
 end do
 print *,s,q,mx,mn,ia,io,ie,d,la,lo,le,ln
end
