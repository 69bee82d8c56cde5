package Forms "Systems whose steady states, bifurcations and cycles are known in closed form"
  model Hopf "r' = r*(mu + a*r^2 - b*r^4) and theta' = omega, with r^2 behind an algebraic loop"
    parameter Real a = -1, b = 0, omega = 2;
    input Real mu(start=0.25, min=-1, max=1);
    Real x(start=0.1, fixed=true), y(start=0, fixed=true), s(start=0.01);
  equation
    s^3 + s = (x^2 + y^2)^3 + x^2 + y^2;
    der(x) = x*(mu + a*s - b*s^2) - omega*y;
    der(y) = y*(mu + a*s - b*s^2) + omega*x;
  end Hopf;

  model Planar "Chosen by weights, so that one FMU serves three systems"
    parameter Real pol = 0, brussels = 0, prey = 0, mu = 1, a = 1.5, b = 2;
    Real x(start=2, fixed=true), y(start=1, fixed=true);
  equation
    der(x) = pol*y + brussels*(a - (b + 1)*x + x^2*y) + prey*x*(1 - y);
    der(y) = pol*(mu*(1 - x^2)*y - x) + brussels*(b*x - x^2*y) + prey*y*(x - 1);
  end Planar;

  model Scalar "With the defaults, an S-shaped curve"
    parameter Real linear = 1, square = 0, cube = -1, ring = 0, kink = 0;
    input Real u(start=0);
    output Real x(start=0.9, fixed=true, min=-5);
  equation
    der(x) = u + linear*x + square*x^2 + cube*x^3 + ring*(1 - u - u^2) + kink*abs(x);
  end Scalar;

  model Rossler
    parameter Real c = 2.5;
    Real x(start=1, fixed=true), y(start=1, fixed=true), z(start=0, fixed=true);
  equation
    der(x) = -y - z;
    der(y) = x + 0.2*y;
    der(z) = 0.2 + z*(x - c);
  end Rossler;
end Forms;
