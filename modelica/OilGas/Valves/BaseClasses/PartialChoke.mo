within OilGas.Valves.BaseClasses;
partial model PartialChoke "One-way restriction for well fluid"
  extends Interfaces.PartialInLine;
  outer Fluid fluid "Fluid properties";
  parameter SI.Area C "Effective area when fully open";

  SI.Area area(nominal=1e-3) "Effective area";
  SI.PressureDifference dp(nominal=1e6) "Pressure drop";
equation
  dp = inlet.p - outlet.p;
  inlet.m_flow = Functions.orificeFlow(area, inlet.rho, dp, fluid.eps);

  annotation (
    defaultComponentName="choke",
    Icon(graphics={
      Polygon(points={{-70,45},{0,0},{-70,-45}}, lineColor={70,80,95}, fillColor={150,205,180}, fillPattern=FillPattern.Solid),
      Polygon(points={{70,45},{0,0},{70,-45}}, lineColor={70,80,95}, fillColor={150,205,180}, fillPattern=FillPattern.Solid),
      Text(extent={{-150,-100},{150,-60}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<pre>inlet.m_flow = orificeFlow(area, inlet.rho, inlet.p - outlet.p)</pre>
<p>A subclass gives <code>area</code>.</p>
</html>"));
end PartialChoke;
