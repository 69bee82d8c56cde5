package Cases "Small models with known answers"
  model Lag "First-order lag"
    parameter Real tau(unit="s", min=0) = 2 "Time constant";
    parameter Real gain[2] = {3, 1};
    parameter Real x0 = 1;
    final parameter Real rate = 1/tau;
    input Real u(start=0.5);
    Real x(start=x0, fixed=true, unit="Pa", displayUnit="bar", nominal=2, max=1e7) "Pressure";
    output Real y;
    Real T(unit="K", displayUnit="degC") = 300 + x;
  equation
    der(x) = rate*(gain[1]*u - x);
    y = x + gain[2]*u;
  end Lag;

  model Counted "Integers and Booleans"
    parameter Integer n = 4;
    input Integer count(start=2);
    input Boolean doubled(start=false);
    Real scaled = n*count*time*(if doubled then 2 else 1);
    Real ratio = (if time > -1 then 1 else 0)/(if time > -2 then 2 else 1) - (-3);
    output Boolean high = scaled > 10;
  end Counted;

  model Robertson "Stiff kinetics"
    Real a(start=1, fixed=true);
    Real b(start=0, fixed=true, nominal=1e-5);
    Real c(start=0, fixed=true);
  equation
    der(a) = -0.04*a + 1e4*b*c;
    der(b) = 0.04*a - 1e4*b*c - 3e7*b^2;
    der(c) = 3e7*b^2;
  end Robertson;

  model Forced "Driven by time alone: x = sin(time), and fast follows it"
    Real x(start=0, fixed=true);
    Real fast(start=0, fixed=true);
  equation
    der(x) = cos(time);
    der(fast) = -1e6*(fast - sin(time)) + cos(time);
  end Forced;

  model Pulses "Each state gains 1 from each pulse"
    parameter Real at = 3.3;
    parameter Real width = 1e-6;
    Real once(start=0, fixed=true);
    Real open(start=0, fixed=true);
    Real repeated(start=0, fixed=true);
  equation
    der(once) = if time >= at and time < at + width then 1/width else 0;
    der(open) = if time > 2*at and time <= 2*at + width then 1/width else 0;
    der(repeated) = if mod(time, 1) > 0.5 and mod(time, 1) < 0.5 + width then 1/width else 0;
  end Pulses;

  model Windows "Switches that are not known ahead of time"
    Real x(start=0, fixed=true);
    Real between(start=0, fixed=true);
    Real near(start=0, fixed=true);
    Real peaks(start=0, fixed=true);
  equation
    der(x) = 1;
    der(between) = if x > 3 and x < 3.001 then 1000 else 0;
    der(near) = if (x - 7)^2 < 1e-6 then 500 else 0;
    der(peaks) = if sin(time) > 0.9999 then 1 else 0;
  end Windows;

  model Loop "An algebraic loop, and a state that starts at rest"
    input Real u(start=2);
    parameter Real jump = 0;
    Real x(start=1);
    output Real z(start=5);
  initial equation
    der(x) = 0;
  equation
    z^3 + z = x + (if x > 5 then jump else 0);
    der(x) = u - z;
  end Loop;

  model Static "No states"
    input Real u(start=2);
    output Real y = u^2 + time;
    output Real w;
  equation
    w*abs(w) = u + time;
  end Static;

  model Drain "A tank that runs dry at time 2"
    Real h(start=1, fixed=true);
    Real q = sqrt(max(h, 0));
    input Real inflow(start=0);
  equation
    der(h) = inflow - q;
  end Drain;

  model Failing "Fails in the way that `how` picks"
    parameter Real how = 0;
    Real x(start=1, fixed=true);
    Real flow_rate = if how > 0.5 and how < 1.5 then sqrt(x) else 0;
    Real reading = if how > 1.5 and how < 2.5 then log(x - 0.01) else 0;
    Real total(start=0, fixed=true);
    Real runaway(start=1, fixed=true);
    Real relay(start=1, fixed=true);
  equation
    der(x) = -1;
    der(total) = flow_rate;
    der(runaway) = if how > 2.5 and how < 3.5 then runaway^2 else 0;
    der(relay) = if how < 3.5 then 0 elseif relay > 0 then -1 else 1;
    assert(how > 0.5 or x > 0.25, "The level is too low");
    assert(x > 0.5, "The level is falling", AssertionLevel.warning);
  end Failing;

  model Text "<b>&amp; \"quoted\" */ ]]> é"
    Real x(start=1, fixed=true, unit="m") "</Real> \"%s\" \\ ??/ é";
    Real 'odd */ "name"' = 2*x;
  equation
    der(x) = -1;
    assert(x > 0, "100%s %n #r0# \"); exit(1); /* \\ ??/ é");
  end Text;

  model Star "Many tanks joined to one manifold"
    parameter Integer n = 3;
    Real x[n](each start=1, each fixed=true);
    Real manifold(start=0, fixed=true);
  equation
    for i in 1:n loop
      der(x[i]) = (manifold - x[i])*(1 + i/n) - x[i]^3;
    end for;
    der(manifold) = sum(x)/n - manifold;
  end Star;
end Cases;
