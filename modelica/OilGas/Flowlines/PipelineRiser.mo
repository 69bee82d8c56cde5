within OilGas.Flowlines;
model PipelineRiser "Horizontal pipeline, vertical riser and outlet valve, for gas, oil and water"
  outer Fluid fluid "Fluid properties";
  parameter Data.PipelineRiserData data "Geometry, flow coefficients and start values";

  Interfaces.FluidInlet inlet "Start of the pipeline"
    annotation (Placement(transformation(extent={{-105,-65},{-95,-55}})));
  Interfaces.FluidOutlet outlet "Downstream of the valve at the riser top"
    annotation (Placement(transformation(extent={{95,55},{105,65}})));

  SI.Mass m_gp(start=data.m_gp_start, fixed=true, nominal=2e4) "Gas in the pipeline";
  SI.Mass m_op(start=data.m_op_start, fixed=true, nominal=2e4) "Oil in the pipeline";
  SI.Mass m_wp(start=data.m_wp_start, fixed=true, nominal=2e4) "Water in the pipeline";
  SI.Mass m_gr(start=data.m_gr_start, fixed=true, nominal=400) "Gas in the riser";
  SI.Mass m_or(start=data.m_or_start, fixed=true, nominal=4000) "Oil in the riser";
  SI.Mass m_wr(start=data.m_wr_start, fixed=true, nominal=4000) "Water in the riser";
  SI.Mass m_p(nominal=6e4) "All mass in the pipeline";
  SI.Mass m_r(nominal=8000) "All mass in the riser";

  Real a_p(unit="1") "Liquid share of the pipeline's volume";
  Real a_r(unit="1") "Liquid share of the riser's volume";
  Real a_t(unit="1") "Liquid share of the volume at the riser top";
  Types.Density rho_gp "Gas density in the pipeline";
  Types.Density rho_gr "Gas density in the riser";
  Types.Density rho_lp "Liquid density in the pipeline";
  Types.Density rho_lr "Liquid density in the riser";
  Types.Density rho_m "Mean density in the riser";
  Types.Density rho_t "Density at the riser top";

  Types.Pressure p_m "Pressure at the inlet";
  Types.Pressure p_rt "Pressure at the riser top";
  SI.Velocity U_p "Superficial liquid velocity in the pipeline";
  SI.Velocity U_r "Mixture velocity in the riser";
  Real Re_p(unit="1", nominal=1e5) "Reynolds number in the pipeline";
  Real Re_r(unit="1", nominal=1e5) "Reynolds number in the riser";
  SI.PressureDifference dP_p(nominal=1e5) "Friction loss in the pipeline";
  SI.PressureDifference dP_r(nominal=1e5) "Friction loss in the riser";
  SI.PressureDifference dp(nominal=1e5) "Pressure that drives the flow past the low point";

  SI.MassFlowRate w_g_low "Gas past the low point";
  SI.MassFlowRate w_o_low(nominal=10) "Oil past the low point";
  SI.MassFlowRate w_w_low(nominal=10) "Water past the low point";
  SI.MassFlowRate w_g_out "Gas delivered";
  SI.MassFlowRate w_o_out(nominal=10) "Oil delivered";
  SI.MassFlowRate w_w_out(nominal=10) "Water delivered";
protected
  final parameter SI.Area A_p=Functions.circleArea(2*data.r_p) "Cross-section of the pipeline";
  final parameter SI.Area A_r=Functions.circleArea(2*data.r_r) "Cross-section of the riser";
  final parameter SI.Volume V_p=A_p*data.L_p "Volume of the pipeline";
  final parameter SI.Volume V_r=A_r*data.L_r "Volume of the riser";
  SI.Volume V_lp "Liquid volume in the pipeline";
  SI.Volume V_lr "Liquid volume in the riser";
  SI.VolumeFlowRate q_l "Liquid volume that enters";
  Real lowPointRate "Liquid flow past the low point per mass held and root of its density";
  Real outletRate(unit="1/(m2.s)") "Flow through the outlet per valve area and mass held";
equation
  der(m_gp) = inlet.w_gas - w_g_low;
  der(m_op) = inlet.w_oil - w_o_low;
  der(m_wp) = inlet.w_water - w_w_low;
  der(m_gr) = w_g_low - w_g_out;
  der(m_or) = w_o_low - w_o_out;
  der(m_wr) = w_w_low - w_w_out;

  // Contents of the pipeline
  m_p = m_gp + (m_op + m_wp);
  V_lp = m_op/fluid.rho_o + m_wp/fluid.rho_w;
  a_p = V_lp/V_p;
  rho_gp = m_gp/(V_p - V_lp);
  rho_lp = (m_op + m_wp)/V_lp;
  p_m = fluid.Rs*data.T_p*rho_gp;

  // Contents of the riser
  m_r = m_gr + (m_or + m_wr);
  V_lr = m_or/fluid.rho_o + m_wr/fluid.rho_w;
  a_r = V_lr/V_r;
  rho_gr = m_gr/(V_r - V_lr);
  rho_lr = (m_or + m_wr)/V_lr;
  rho_m = m_r/V_r;
  p_rt = fluid.Rs*data.T_r*rho_gr;

  // Friction, with the liquid's viscosity averaged by mass
  q_l = inlet.w_oil/fluid.rho_o + inlet.w_water/fluid.rho_w;
  U_p = q_l/A_p;
  U_r = (q_l + inlet.w_gas/rho_gr)/A_r;
  Re_p = 2*data.r_p*rho_lp*U_p*(m_op + m_wp)/(m_op*fluid.mu_o + m_wp*fluid.mu_w);
  Re_r = 2*data.r_r*rho_m*U_r*(m_or + m_wr)/(m_or*fluid.mu_o + m_wr*fluid.mu_w);
  dP_p = data.L_p/(4*data.r_p)*a_p*rho_lp*U_p^2*Functions.frictionFactor(Re_p, data.rough/(2*data.r_p));
  dP_r = data.L_r/(4*data.r_r)*a_r*rho_m*U_r^2*Functions.frictionFactor(Re_r, data.rough/(2*data.r_r));

  // Low point
  dp = Functions.positivePart(p_m - dP_p - (p_rt + dP_r + fluid.g*data.L_r*rho_m), fluid.eps);
  w_g_low = data.K_Gp*A_p*(1 - a_p)*sqrt(rho_gp*dp);
  lowPointRate = data.K_Lp*A_p*a_p*sqrt(dp)/m_p;
  w_o_low = sqrt(fluid.rho_o)*m_op*lowPointRate;
  w_w_low = sqrt(fluid.rho_w)*m_wp*lowPointRate;

  // Outlet valve
  a_t = 2*a_r - a_p;
  rho_t = rho_gr + a_t*(rho_lr - rho_gr);
  outletRate = Functions.orificeFlow(1, rho_t, p_rt - outlet.p, fluid.eps)/m_r;
  w_g_out = data.K_Gr*m_gr*outletRate;
  w_o_out = data.K_Lr*m_or*outletRate;
  w_w_out = data.K_Lr*m_wr*outletRate;

  inlet.p = p_m;
  outlet.m_flow = -(w_g_out + w_o_out + w_w_out);
  outlet.w_gas = w_g_out;
  outlet.w_oil = w_o_out;
  outlet.w_water = w_w_out;
  outlet.rho = rho_t;

  annotation (
    defaultComponentName="line",
    Icon(graphics={
      Rectangle(extent={{-80,-72},{80,36}}, lineColor={228,240,250}, fillColor={228,240,250}, fillPattern=FillPattern.Solid),
      Rectangle(extent={{-80,-86},{80,-72}}, lineColor={205,180,140}, fillColor={205,180,140}, fillPattern=FillPattern.Solid),
      Line(points={{-80,36},{-64,41},{-48,32},{-32,41},{-16,32},{0,41},{16,32},{32,41},{48,32},{64,41},{80,36}},
        color={150,195,235}, thickness=0.5, smooth=Smooth.Bezier),
      Line(points={{-100,-60},{-84,-60}}, color={20,110,80}, thickness=0.5),
      Line(points={{40,60},{100,60}}, color={20,110,80}, thickness=0.5),
      Polygon(points={{-86,-52},{24,-52},{24,68},{40,68},{40,-68},{-86,-68}},
        lineColor={70,80,95}, fillColor={150,205,180}, fillPattern=FillPattern.Solid),
      Polygon(points={{54,70},{82,50},{82,70},{54,50}}, lineColor={70,80,95}, fillColor={150,205,180}, fillPattern=FillPattern.Solid),
      Text(extent={{-100,78},{100,104}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<p>The flowline of K. Nalum, <em>Modeling and Dynamic Optimization in Oil Production</em> (2013): two
isothermal volumes, each with a mass balance for gas, oil and water, joined at the foot of the riser.
With n for pipeline (p) or riser (r), and i for a phase:</p>
<pre>
der(m_ip) = w_i_in - w_i_low,   der(m_ir) = w_i_low - w_i_out
p_m     = rho_gp*Rs*T_p,   p_rt = rho_gr*Rs*T_r
dP_n    = a_n*L_n*rho*f_n*U_n^2/(4*r_n)      rho is rho_lp in the pipeline, rho_m in the riser
dp      = positivePart(p_m - dP_p - p_rt - dP_r - rho_m*g*L_r)
w_g_low = K_Gp*(1 - a_p)*A_p*sqrt(rho_gp*dp)
w_i_low = K_Lp*a_p*A_p*m_ip/m_p*sqrt(rho_i*dp)           for oil and water
rho_t   = a_t*rho_lr + (1 - a_t)*rho_gr,   a_t = 2*a_r - a_p
w_i_out = m_ir/m_r*orificeFlow(K_i, rho_t, p_rt - outlet.p)
</pre>
<p><code>K_i</code> is <code>K_Gr</code> for gas and <code>K_Lr</code> for liquid, and <code>f_n</code> is
<a href=\"modelica://OilGas.Functions.frictionFactor\">frictionFactor</a>. Both volumes must hold some
liquid.</p>
</html>"));
end PipelineRiser;
