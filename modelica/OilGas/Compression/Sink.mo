within OilGas.Compression;
model Sink "Takes any flow of gas at a fixed pressure"
  parameter Types.Pressure p "Pressure";

  Interfaces.GasInlet inlet "From a valve"
    annotation (Placement(transformation(extent={{-110,-10},{-90,10}})));
equation
  inlet.p = p;

  annotation (
    defaultComponentName="sink",
    Icon(graphics={
      Line(points={{-100,0},{-70,0}}, color={222,150,20}, thickness=0.5),
      Polygon(points={{-70,45},{25,45},{70,0},{25,-45},{-70,-45}}, lineColor={70,80,95}, fillColor={252,228,160}, fillPattern=FillPattern.Solid),
      Text(extent={{-150,-100},{150,-60}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<pre>inlet.p = p</pre>
</html>"));
end Sink;
