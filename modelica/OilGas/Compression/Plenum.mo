within OilGas.Compression;
model Plenum "Discharge volume of a compressor, with a take-off for recycle"
  extends BaseClasses.PartialVessel;

  Interfaces.GasOutlet recycle "To the recycle valve"
    annotation (Placement(transformation(extent={{-10,90},{10,110}})));
equation
  m_out = -(outlet.m_flow + recycle.m_flow);
  recycle.p = P;
  recycle.T = T;

  annotation (
    defaultComponentName="plenum",
    Icon(graphics={
      Line(points={{0,100},{0,40}}, color={222,150,20}, thickness=0.5),
      Rectangle(extent={{-70,-42},{70,42}}, lineColor={70,80,95}, fillColor={252,228,160}, fillPattern=FillPattern.Solid, radius=30),
      Text(extent={{-150,-100},{150,-60}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<p>The balances of <a href=\"modelica://OilGas.Compression.BaseClasses.PartialVessel\">PartialVessel</a>,
with <code>m_out</code> the sum over both outlets.</p>
</html>"));
end Plenum;
