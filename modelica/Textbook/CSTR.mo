within Textbook;
model CSTR "Isothermal stirred tank in which A turns into B, and B into C"
  parameter SI.Concentration c_A0=0.9 "A in the feed";
  parameter SI.Concentration c_B0=0.1 "B in the feed";
  parameter Real k1(unit="1/s") = 0.7/60 "Rate constant from A to B";
  parameter Real k2(unit="1/s") = 0.035/60 "Rate constant from B to C";
  parameter SI.Volume V=1 "Volume";
  parameter SI.Concentration c_A_start=0.509 "A at the start";
  parameter SI.Concentration c_B_start=0.471 "B at the start";

  input SI.VolumeFlowRate q(min=0, max=2/60, start=0.65/60, displayUnit="m3/min", nominal=0.01)
    "Feed flow";
  output SI.Concentration c_A(start=c_A_start, fixed=true, nominal=1) "Concentration of A";
  output SI.Concentration c_B(start=c_B_start, fixed=true, nominal=1) "Concentration of B";
equation
  der(c_A) = q/V*(c_A0 - c_A) - k1*c_A;
  der(c_B) = q/V*(c_B0 - c_B) + k1*c_A - k2*c_B;

  annotation (
    experiment(StopTime=1200, Interval=6, Tolerance=1e-8),
    Icon(graphics={
      Rectangle(extent={{-55,-80},{55,50}}, lineColor={70,80,95}, fillColor={150,195,235}, fillPattern=FillPattern.Solid, radius=20),
      Line(points={{0,85},{0,-40}}, color={70,80,95}, thickness=0.5),
      Polygon(points={{-32,-28},{32,-52},{32,-28},{-32,-52}}, lineColor={70,80,95}, fillColor={226,231,237}, fillPattern=FillPattern.Solid),
      Line(points={{-100,75},{-30,75},{-30,52}}, color={40,110,180}, arrow={Arrow.None,Arrow.Filled}),
      Line(points={{55,-55},{100,-55}}, color={40,110,180}, arrow={Arrow.None,Arrow.Filled}),
      Text(extent={{-150,100},{150,140}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<p>The test plant of O. Adukwu, <em>Optimisation of Gas-Lifted System Using Nonlinear Model Predictive
Control</em> (2023). Both reactions are of first order.</p>
<pre>
der(c_A) = q/V*(c_A0 - c_A) - k1*c_A
der(c_B) = q/V*(c_B0 - c_B) + k1*c_A - k2*c_B
</pre>
<p>It starts from the thesis's initial state, with the feed at the first target, 0.65 m3/min.</p>
</html>"));
end CSTR;
