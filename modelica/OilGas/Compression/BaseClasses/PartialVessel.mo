within OilGas.Compression.BaseClasses;
partial model PartialVessel "Well-mixed volume of gas"
  outer Fluid fluid "Fluid properties";
  parameter SI.Volume V "Volume";
  parameter Types.Pressure P_start "Pressure at the start";
  parameter SI.Temperature T_start "Temperature at the start";

  Interfaces.GasInlet inlet "Inflow"
    annotation (Placement(transformation(extent={{-110,-10},{-90,10}})));
  Interfaces.GasOutlet outlet "Outflow"
    annotation (Placement(transformation(extent={{90,-10},{110,10}})));

  SI.AbsolutePressure P(start=P_start, fixed=true, nominal=1e7) "Pressure";
  SI.Temperature T(start=T_start, fixed=true, nominal=300) "Temperature";
  SI.MassFlowRate m_out(nominal=10) "Flow through all outlets";
equation
  der(P) = fluid.Rs/V*T*(inlet.m_flow - m_out);
  der(T) = fluid.Rs/V*T*m_out/P*(inlet.T - T);

  inlet.p = P;
  outlet.p = P;
  outlet.T = T;

  annotation (
    Icon(graphics={Line(points={{-100,0},{100,0}}, color={222,150,20}, thickness=0.5)}),
    Documentation(info="<html>
<pre>
der(P) = Rs*T/V*(inlet.m_flow - m_out)
der(T) = Rs*T/V*m_out/P*(inlet.T - T)
</pre>
<p>These are the published, simplified balances: the pressure ignores the change of temperature, and the
outflow sets how fast the contents are replaced. Steady states are exact. A subclass gives
<code>m_out</code>.</p>
</html>"));
end PartialVessel;
