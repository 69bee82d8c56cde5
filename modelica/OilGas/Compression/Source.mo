within OilGas.Compression;
model Source "Gas at a given pressure and temperature"
  parameter SI.Temperature T "Temperature";

  Interfaces.RealInput p(unit="Pa", displayUnit="bar", nominal=1e7) "Pressure"
    annotation (Placement(transformation(extent={{-90,-10},{-70,10}})));
  Interfaces.GasOutlet outlet "To a valve"
    annotation (Placement(transformation(extent={{90,-10},{110,10}})));
equation
  outlet.p = p;
  outlet.T = T;

  annotation (
    defaultComponentName="source",
    Icon(graphics={
      Line(points={{70,0},{100,0}}, color={222,150,20}, thickness=0.5),
      Polygon(points={{-70,45},{25,45},{70,0},{25,-45},{-70,-45}}, lineColor={70,80,95}, fillColor={252,228,160}, fillPattern=FillPattern.Solid),
      Text(extent={{-150,-100},{150,-60}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<pre>outlet.p = p,   outlet.T = T</pre>
</html>"));
end Source;
