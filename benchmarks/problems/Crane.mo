model Crane "A trolley that carries a load on a rope of variable length"
  import Modelica.Units.SI;
  parameter SI.Time lag=0.2 "Of both drives";
  parameter SI.Acceleration g=9.81;
  input SI.Velocity travel(min=-2, max=2, start=0) "Commanded speed of the trolley";
  input SI.Velocity hoist(min=-1, max=1, start=0) "Commanded rate of the rope";
  SI.Position trolley(start=0, fixed=true, nominal=4);
  SI.Velocity v(start=0, fixed=true);
  SI.Length rope(start=5, fixed=true, nominal=4);
  SI.Velocity rate(start=0, fixed=true);
  SI.Angle swing(start=0, fixed=true, nominal=0.1);
  SI.AngularVelocity w(start=0, fixed=true, nominal=0.1);
equation
  der(trolley) = v;
  lag*der(v) = travel - v;
  der(rope) = rate;
  lag*der(rate) = hoist - rate;
  der(swing) = w;
  rope*der(w) + 2*rate*w + cos(swing)*der(v) + g*sin(swing) = 0;
end Crane;
