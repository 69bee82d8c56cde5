within OilGas.Compression;
model Mixer "Joins two gas streams"
  Interfaces.GasInlet inlet "Main stream"
    annotation (Placement(transformation(extent={{-110,-10},{-90,10}})));
  Interfaces.GasInlet branch "Side stream"
    annotation (Placement(transformation(extent={{-10,90},{10,110}})));
  Interfaces.GasOutlet outlet "Mixed stream"
    annotation (Placement(transformation(extent={{90,-10},{110,10}})));

  SI.MassFlowRate m_mix(nominal=10) "Mixed flow";
  SI.Temperature T_mix "Mixed temperature";
equation
  m_mix = inlet.m_flow + branch.m_flow;
  T_mix = inlet.T + (branch.T - inlet.T)*branch.m_flow/m_mix;

  inlet.p = outlet.p;
  branch.p = outlet.p;
  outlet.m_flow = -m_mix;
  outlet.T = T_mix;

  annotation (
    defaultComponentName="mixer",
    Icon(graphics={
      Line(points={{-100,0},{100,0}}, color={222,150,20}, thickness=0.5),
      Line(points={{0,100},{0,0}}, color={222,150,20}, thickness=0.5),
      Ellipse(extent={{-35,-35},{35,35}}, lineColor={70,80,95}, fillColor={252,228,160}, fillPattern=FillPattern.Solid),
      Text(extent={{-150,-100},{150,-60}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<pre>
m_mix = inlet.m_flow + branch.m_flow
T_mix = (inlet.m_flow*inlet.T + branch.m_flow*branch.T)/m_mix
</pre>
<p>There is no pressure drop. The mixed flow must not be zero.</p>
</html>"));
end Mixer;
