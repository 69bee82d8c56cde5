package Plants "Small plants on which OpenModelica's FMUs differ from the built-in ones"
  record Data
    parameter Real gain;
    parameter Real tau;
  end Data;

  function dataOf
    input Integer n;
    output Data data;
  algorithm
    data.gain := n;
    data.tau := 2;
  end dataOf;

  model Lag "A lag whose output is its state"
    parameter Integer n = 3;
    parameter Data data[2] = {dataOf(n), dataOf(1)};
    parameter Real first = 0.5;
    input Real u(start=first);
    input Real load = 0.125 "Bound to a default";
    input Real loads[1] = {0.125};
    output Real x(start=1, fixed=true, unit="m");
    Real alias = x;
    Real copy = first;
  equation
    data[1].tau*der(x) = data[1].gain*u - x - load - loads[1];
  end Lag;

  model Tied "Either of two variables could be the state"
    input Real u(start=0);
    Real a(start=2, fixed=true);
    Real b(stateSelect=StateSelect.prefer);
    Real q;
  equation
    der(a) = q;
    der(b) = u - a - q;
    b = a + 1;
  end Tied;

  model Pulse "A millisecond in an hour, by way of other variables"
    parameter Real begin = 1234;
    Real late = time - begin;
    Real flow_ = if late > 0 and late < 1e-3 then 1000 else 0;
    Real total(start=0, fixed=true);
    discrete Real seen(start=0, fixed=true);
  equation
    der(total) = flow_;
    when total > 0.5 then
      seen = 1;
    end when;
  end Pulse;

  model External "A lag whose rate comes from C"
    function rate
      input Real gap;
      output Real y;
      external "C" y = lag_rate(gap)
        annotation(Include="double lag_rate(double gap) { return gap; }");
    end rate;
    parameter Real gain = 1;
    input Real u(start=0);
    output Real x(start=0, fixed=true);
  equation
    der(x) = rate(gain*u - x);
  end External;

  model Simple "A model of that"
    input Real u(start=0);
    output Real x(start=0, fixed=true);
  equation
    der(x) = u - x;
  end Simple;

  model Frozen "omc evaluates the record, and so k"
    function summed
      input Real x;
      output Data d;
    algorithm
      d.gain := 0;
      d.tau := 1;
      for i in 1:2 loop
        d.gain := d.gain + x;
      end for;
    end summed;
    parameter Real k = 1;
    final parameter Data d = summed(k);
    input Real u(start=1);
    output Real x(start=0, fixed=true);
  equation
    der(x) = d.gain*u;
  end Frozen;

  model Misflattened "rumoca drops the 5"
    model Wall
      parameter Real alpha = 1;
      Real loss = alpha;
    end Wall;
    model Pipe
      replaceable model Transfer = Wall;
      Transfer heat;
    end Pipe;
    Pipe pipe(redeclare model Transfer = Wall(alpha=5));
    input Real u(start=1);
    output Real x(start=0, fixed=true);
  equation
    der(x) = u - pipe.heat.loss*x;
  end Misflattened;
end Plants;
