within OilGas.Compression;
model Scrubber "Suction vessel of a compressor"
  extends BaseClasses.PartialVessel;

  Interfaces.RealOutput pressure(unit="Pa", displayUnit="bar", nominal=1e7) "Pressure reading"
    annotation (Placement(transformation(extent={{40,-60},{60,-40}})));
equation
  m_out = -outlet.m_flow;
  pressure = P;

  annotation (
    defaultComponentName="scrubber",
    Icon(graphics={
      Rectangle(extent={{-40,-80},{40,80}}, lineColor={70,80,95}, fillColor={252,228,160}, fillPattern=FillPattern.Solid, radius=30),
      Rectangle(extent={{-40,24},{40,44}}, lineColor={70,80,95}),
      Line(points={{-40,24},{-20,44},{0,24},{20,44},{40,24}}, color={70,80,95}),
      Line(points={{-40,44},{-20,24},{0,44},{20,24},{40,44}}, color={70,80,95}),
      Text(extent={{-150,84},{150,124}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<p>The balances of <a href=\"modelica://OilGas.Compression.BaseClasses.PartialVessel\">PartialVessel</a>.
The gas is dry, so nothing is drained.</p>
</html>"));
end Scrubber;
