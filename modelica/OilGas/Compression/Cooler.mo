within OilGas.Compression;
model Cooler "Cools gas at a fixed duty or to a fixed temperature"
  outer Fluid fluid "Fluid properties";
  parameter Types.CoolerMode mode=Types.CoolerMode.fixedDuty "What is kept constant"
    annotation (Evaluate=true);
  parameter SI.HeatFlowRate Q_set(displayUnit="MW") = 0 "Heat removed"
    annotation (Dialog(enable=mode == Types.CoolerMode.fixedDuty));
  parameter SI.Temperature T_set=288.15 "Outlet temperature"
    annotation (Dialog(enable=mode == Types.CoolerMode.fixedTemperature));

  Interfaces.GasInlet inlet "Warm gas"
    annotation (Placement(transformation(extent={{-110,-10},{-90,10}})));
  Interfaces.GasOutlet outlet "Cooled gas"
    annotation (Placement(transformation(extent={{90,-10},{110,10}})));

  SI.HeatFlowRate Q_hx(displayUnit="MW", nominal=1e6) "Heat removed";
  SI.Temperature T_hx "Outlet temperature";
equation
  if mode == Types.CoolerMode.fixedDuty then
    Q_hx = Q_set;
    T_hx = inlet.T - Q_set/(inlet.m_flow*fluid.cp);
  else
    Q_hx = inlet.m_flow*fluid.cp*(inlet.T - T_set);
    T_hx = T_set;
  end if;

  inlet.p = outlet.p;
  inlet.m_flow + outlet.m_flow = 0;
  outlet.T = T_hx;

  annotation (
    defaultComponentName="cooler",
    Icon(graphics={
      Ellipse(extent={{-62,-62},{62,62}}, lineColor={70,80,95}, fillColor={150,195,235}, fillPattern=FillPattern.Solid),
      Line(points={{-100,0},{-45,0},{-25,32},{0,-32},{25,32},{45,0},{100,0}}, color={222,150,20}, thickness=0.5),
      Text(extent={{-150,-110},{150,-70}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<pre>Q_hx = inlet.m_flow*cp*(inlet.T - T_hx)</pre>
<p><code>mode</code> chooses which of <code>Q_hx</code> and <code>T_hx</code> is given. There is no
pressure drop. At a fixed duty, the flow must not be zero.</p>
</html>"));
end Cooler;
