within Textbook;
model CoupledTanks "A pump fills an upper tank, which drains through a lower one"
  parameter SI.Area a1=0.03 "Outlet of the lower tank";
  parameter SI.Area a2=0.02 "Outlet of the upper tank";
  parameter SI.Area A1=8.4 "Cross-section of the lower tank";
  parameter SI.Area A2=7.1 "Cross-section of the upper tank";
  parameter SI.Area A_u=1 "Area over which the pump's flow is spread";
  parameter Real k(unit="1") = 0.4 "Pump gain";
  parameter SI.Acceleration g=9.81 "Acceleration of gravity";
  parameter SI.Length z1_start=0.4 "Level of the lower tank at the start";
  parameter SI.Length z2_start=3 "Level of the upper tank at the start";

  input SI.VolumeFlowRate u(min=0, max=0.3, start=0.1, nominal=0.1) "Pump flow";
  output SI.Length z1(min=0.1, max=5, start=z1_start, fixed=true, nominal=1) "Level of the lower tank";
  output SI.Length z2(min=0.1, max=5, start=z2_start, fixed=true, nominal=1) "Level of the upper tank";
equation
  der(z1) = -a1/A1*sqrt(2*g*z1) + a2/A2*sqrt(2*g*z2);
  der(z2) = -a2/A2*sqrt(2*g*z2) + k/A_u*u;

  annotation (
    experiment(StopTime=600, Interval=1, Tolerance=1e-8),
    Icon(graphics={
      Rectangle(extent={{-70,10},{-10,50}}, lineColor={150,195,235}, fillColor={150,195,235}, fillPattern=FillPattern.Solid),
      Rectangle(extent={{0,-80},{70,-55}}, lineColor={150,195,235}, fillColor={150,195,235}, fillPattern=FillPattern.Solid),
      Line(points={{-70,70},{-70,10},{-10,10},{-10,70}}, color={70,80,95}, thickness=0.5),
      Line(points={{0,-20},{0,-80},{70,-80},{70,-20}}, color={70,80,95}, thickness=0.5),
      Line(points={{-100,84},{-40,84},{-40,60}}, color={40,110,180}, arrow={Arrow.None,Arrow.Filled}),
      Line(points={{-10,16},{35,16},{35,-36}}, color={40,110,180}, arrow={Arrow.None,Arrow.Filled}),
      Line(points={{70,-74},{100,-74}}, color={40,110,180}, arrow={Arrow.None,Arrow.Filled}),
      Text(extent={{-150,100},{150,140}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<p>The introductory example of K. Nalum, <em>Modeling and Dynamic Optimization in Oil Production</em>
(2013).</p>
<pre>
der(z1) = -a1/A1*sqrt(2*g*z1) + a2/A2*sqrt(2*g*z2)
der(z2) = -a2/A2*sqrt(2*g*z2) + k/A_u*u
</pre>
<p>As published, the lower level gains what the upper level loses although the cross-sections differ, so
volume is not conserved. The limits on the levels are for a controller to keep: at its start value the
pump overfills the upper tank.</p>
</html>"));
end CoupledTanks;
