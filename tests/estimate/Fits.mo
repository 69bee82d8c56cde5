package Fits
  model Lag
    parameter Real gain = 1;
    parameter Real tau(unit="s", min=0.01) = 1;
    parameter Real x0 = 0;
    parameter Real unused = 1;
    parameter Real factor = 1;
    input Real u(start=1);
    Real x(start=x0, fixed=true);
    output Real p(unit="Pa") = 1e5*x;
  equation
    tau*der(x) = factor*gain*u - x;
  end Lag;

  model Spring
    parameter Real k[2] = {1, 0.3};
    Real x(start=1, fixed=true);
    Real v(start=0, fixed=true);
  equation
    der(x) = v;
    der(v) = -k[1]*x - k[2]*v;
  end Spring;
end Fits;
