package Plants "Small plants whose optimal inputs are known in closed form"
  model Lag
    parameter Real a = 1, b = 1;
    input Real u, d(start=0);
    Real x(start=1, fixed=true);
  equation
    der(x) = -a*x + b*u + d;
  end Lag;

  model Loop "The same as Lag, through an algebraic loop whose solution is y = u"
    parameter Real a = 1;
    input Real u, d(start=0);
    Real x(start=1, fixed=true), y(start=0.1);
  equation
    y^3 + y = u^3 + u;
    der(x) = -a*x + y + d;
  end Loop;

  model Cart
    input Real force;
    Real position(start=0, fixed=true), speed(start=1, fixed=true);
  equation
    der(position) = speed;
    der(speed) = force;
  end Cart;

  model Store
    input Real draw;
    Real x(start=1, fixed=true);
    Real left(min=0) = 2*x - 1;
  equation
    der(x) = -draw;
  end Store;
end Plants;
