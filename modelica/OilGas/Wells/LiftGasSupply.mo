within OilGas.Wells;
model LiftGasSupply "Delivers a commanded flow of lift gas to each well"
  parameter Integer nOutlets(min=1) = 1 "Number of wells served";
  parameter Real C_gl(unit="1") = 1 "Delivered flow over commanded flow; below 1 for a fouled valve";
  parameter SI.Temperature T=300 "Temperature of the gas";

  Interfaces.RealInput w_gl[nOutlets](each unit="kg/s") "Commanded flow to each well"
    annotation (Placement(transformation(extent={{-120,-10},{-100,10}})));
  Interfaces.GasOutlet outlet[nOutlets] "To the wells"
    annotation (Placement(transformation(extent={{90,-10},{110,10}})));
  Interfaces.RealOutput w_total(unit="kg/s") "Lift gas delivered to all wells"
    annotation (Placement(transformation(origin={0,-80}, extent={{-10,-10},{10,10}}, rotation=270)));
equation
  for i in 1:nOutlets loop
    outlet[i].m_flow = -C_gl*w_gl[i];
    outlet[i].T = T;
  end for;
  w_total = C_gl*sum(w_gl);

  annotation (
    defaultComponentName="liftGas",
    Icon(graphics={
      Line(points={{-100,0},{-70,0}}, color={0,0,127}),
      Line(points={{70,0},{100,0}}, color={222,150,20}, thickness=0.5),
      Ellipse(extent={{-70,-70},{70,70}}, lineColor={70,80,95}, fillColor={252,228,160}, fillPattern=FillPattern.Solid),
      Polygon(points={{-28,42},{48,0},{-28,-42}}, lineColor={222,150,20}, fillColor={222,150,20}, fillPattern=FillPattern.Solid),
      Text(extent={{-150,80},{150,120}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<pre>outlet[i].m_flow = -C_gl*w_gl[i]</pre>
<p>An ideal flow controller on each well, whatever the pressure in its annulus. A limit on the supply
belongs to the control problem, as a bound on <code>w_total</code>.</p>
</html>"));
end LiftGasSupply;
