within OilGas.Valves.BaseClasses;
partial model PartialGasValve "Gas valve with the ISA sizing law"
  outer Fluid fluid "Fluid properties";
  parameter Real K "Flow constant when fully open, for the law below in SI units";
  parameter Real x_T(unit="1") = 0.7 "Relative pressure drop at which a flow of air chokes";
  parameter Real x_small(unit="1") = 1e-6 "Relative pressure drop below which the law is smoothed";

  Interfaces.GasInlet inlet "Upstream side"
    annotation (Placement(transformation(extent={{-110,-10},{-90,10}})));
  Interfaces.GasOutlet outlet "Downstream side"
    annotation (Placement(transformation(extent={{90,-10},{110,10}})));

  Real phi(unit="1") "Opening";
  Real x(unit="1", nominal=0.1) "Pressure drop over inlet pressure";
  Real Y(unit="1") "Expansion factor";
  SI.MassFlowRate m_flow(nominal=10) "Flow from inlet to outlet";
equation
  x = (inlet.p - outlet.p)/inlet.p;
  Y = 1 - x/(3*(fluid.gamma/1.4)*x_T);
  m_flow = K*phi*inlet.p*Y*Functions.signedRoot(x, x_small)*sqrt(fluid.M/fluid.Z/inlet.T);

  inlet.m_flow = m_flow;
  outlet.m_flow = -m_flow;
  outlet.T = inlet.T;

  annotation (
    defaultComponentName="valve",
    Icon(graphics={
      Line(points={{-100,0},{100,0}}, color={222,150,20}, thickness=0.5),
      Polygon(points={{-70,45},{0,0},{-70,-45}}, lineColor={70,80,95}, fillColor={252,228,160}, fillPattern=FillPattern.Solid),
      Polygon(points={{70,45},{0,0},{70,-45}}, lineColor={70,80,95}, fillColor={252,228,160}, fillPattern=FillPattern.Solid),
      Text(extent={{-150,-100},{150,-60}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<pre>
x      = (inlet.p - outlet.p)/inlet.p
Y      = 1 - x/(3*(gamma/1.4)*x_T)
m_flow = K*phi*inlet.p*Y*signedRoot(x)*sqrt(M/(Z*inlet.T))
</pre>
<p>The temperature does not change across the valve. The law holds below choked flow, which begins at
<code>x = x_T*gamma/1.4</code>. A subclass gives <code>phi</code>.</p>
</html>"));
end PartialGasValve;
