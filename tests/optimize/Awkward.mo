package Awkward "Plants with roots at zero, values that are not finite, and inputs that are not Real"
  model Tank "Starts empty"
    input Real q(start=0, min=0, max=1);
    Real h(start=0, fixed=true, min=0);
  equation
    der(h) = q - 0.5*sqrt(h);
  end Tank;

  model Boat "Quadratic drag, from rest"
    input Real f[2](each start=0, each min=-1, each max=1);
    Real p[2](each start=0, each fixed=true), v[2](each start=0, each fixed=true);
  equation
    der(p) = v;
    der(v) = f - 0.5*(v[1]^2 + v[2]^2)^0.5*v;
  end Boat;

  model Fading "Leaves the domain of its logarithm at time 1, whatever the input"
    input Real u(start=0);
    Real stock(start=1, fixed=true), x(start=0, fixed=true);
    Real drive = log(stock);
    Real unused = 1/u;
  equation
    der(stock) = -1;
    der(x) = u + 2*drive;
  end Fading;

  model Switched
    input Boolean on(start=false);
    input Integer gear(start=1);
    Real x(start=0, fixed=true);
  equation
    der(x) = if on then gear else -x;
  end Switched;

  model VanDerPol
    input Real u(start=0);
    Real x1(start=0, fixed=true), x2(start=1, fixed=true);
  equation
    der(x1) = (1 - x2^2)*x1 - x2 + u;
    der(x2) = x1;
  end VanDerPol;
end Awkward;
