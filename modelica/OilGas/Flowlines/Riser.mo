within OilGas.Flowlines;
model Riser "Well-mixed riser for gas and oil"
  outer Fluid fluid "Fluid properties";
  parameter SI.Length L_r=500 "Length";
  parameter SI.Length H_r=500 "Height";
  parameter SI.Diameter D_r=0.121 "Diameter";
  parameter SI.Temperature T_r=303 "Temperature";
  parameter SI.Mass m_gr_start "Gas at the start";
  parameter SI.Mass m_or_start "Oil at the start";

  Interfaces.FluidInlet inlet "Foot"
    annotation (Placement(transformation(extent={{-105,-65},{-95,-55}})));
  Interfaces.FluidOutlet outlet "Head, upstream of a valve"
    annotation (Placement(transformation(extent={{95,55},{105,65}})));

  SI.Mass m_gr(start=m_gr_start, fixed=true, nominal=100) "Gas in the riser";
  SI.Mass m_or(start=m_or_start, fixed=true, nominal=1000) "Oil in the riser";
  SI.Mass m_r(nominal=1000) "Gas and oil in the riser";
  Types.Pressure p_rh "Pressure at the head";
  Types.Pressure p_m "Pressure at the foot";
  Types.Density rho_r "Mixture density at the head";
  SI.MassFlowRate w_pr(nominal=100) "Total outflow";
  SI.MassFlowRate w_tg(nominal=10) "Gas outflow";
  SI.MassFlowRate w_to(nominal=100) "Oil outflow";
protected
  final parameter SI.Volume V_r=L_r*Functions.circleArea(D_r) "Volume";
  final parameter SI.SpecificEnergy c_r=fluid.Rs*T_r "Gas pressure per density";
  final parameter Real k_r(unit="Pa.s/m3") = Functions.laminarResistance(fluid.mu_o, L_r, D_r) "Friction";
equation
  assert(inlet.w_water <= 0, "A Riser carries no water. Use a PipelineRiser.");
  der(m_gr) = inlet.w_gas - w_tg;
  der(m_or) = inlet.w_oil - w_to;

  m_r = m_gr + m_or;
  p_rh = (c_r*m_gr - fluid.g*H_r/2*m_r)/V_r;
  rho_r = m_r/(m_or/fluid.rho_o + c_r*m_gr/p_rh);
  p_m = p_rh + fluid.g*H_r/V_r*m_r + k_r*w_pr/rho_r;
  w_pr = -outlet.m_flow;
  w_tg = w_pr*m_gr/m_r;
  w_to = w_pr - w_tg;

  inlet.p = p_m;
  outlet.p = p_rh;
  outlet.rho = rho_r;
  outlet.w_gas = w_tg;
  outlet.w_oil = w_to;
  outlet.w_water = 0;

  annotation (
    defaultComponentName="riser",
    Icon(graphics={
      Rectangle(extent={{-60,-72},{60,36}}, lineColor={228,240,250}, fillColor={228,240,250}, fillPattern=FillPattern.Solid),
      Rectangle(extent={{-60,-86},{60,-72}}, lineColor={205,180,140}, fillColor={205,180,140}, fillPattern=FillPattern.Solid),
      Line(points={{-60,36},{-45,41},{-30,32},{-15,41},{0,32},{15,41},{30,32},{45,41},{60,36}},
        color={150,195,235}, thickness=0.5, smooth=Smooth.Bezier),
      Line(points={{-100,-60},{0,-60}}, color={20,110,80}, thickness=0.5),
      Line(points={{0,60},{100,60}}, color={20,110,80}, thickness=0.5),
      Rectangle(extent={{-10,-68},{10,68}}, lineColor={70,80,95}, fillColor={150,205,180}, fillPattern=FillPattern.Solid),
      Text(extent={{-100,78},{100,104}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<p>The riser of S. Y. Ghebredngl, <em>Implementation of health-aware MPC-controller in a gas-lifted well
network</em> (2020). The valve downstream sets <code>w_pr</code>.</p>
<pre>
der(m_gr) = inlet.w_gas - w_pr*m_gr/m_r
der(m_or) = inlet.w_oil - w_pr*m_or/m_r
p_rh  = (c_r*m_gr - m_r*g*H_r/2)/V_r,   c_r = Rs*T_r
rho_r = m_r/(m_or/rho_o + m_gr*c_r/p_rh)
p_m   = p_rh + m_r*g*H_r/V_r + k_r*w_pr/rho_r
</pre>
<p>As published, <code>p_rh</code> lets the gas fill the whole volume.</p>
</html>"));
end Riser;
