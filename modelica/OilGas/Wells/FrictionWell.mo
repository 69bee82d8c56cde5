within OilGas.Wells;
model FrictionWell "Deviated well that produces gas and oil, with wall friction and a linear inflow"
  extends BaseClasses.PartialWell(
    m_ga(start=data.m_ga_start, nominal=1000),
    m_gt(start=data.m_gt_start),
    m_lt(start=data.m_lt_start));
  parameter Data.FrictionWellData data "Geometry, reservoir and start values";

  Types.Pressure p_ai "Annulus pressure at the injection valve";
  Types.Pressure p_wh "Wellhead pressure";
  Types.Pressure p_wi "Tubing pressure at the injection valve";
  Types.Pressure p_bh "Bottom-hole pressure";
  Types.Density rho_m "Mixture density at the wellhead";
protected
  final parameter SI.Volume V_w=data.L_w*Functions.circleArea(data.D_w) "Tubing volume above the valve";
  final parameter SI.Volume V_b=data.L_b*Functions.circleArea(data.D_b) "Tubing volume below the valve";
  final parameter SI.Volume V_a=data.L_a*(Functions.circleArea(data.D_a) - Functions.circleArea(data.D_w))
    "Volume of the annulus";
  final parameter SI.SpecificEnergy c_a=fluid.Rs*data.T_a "Gas pressure per density in the annulus";
  final parameter SI.SpecificEnergy c_w=fluid.Rs*data.T_w "Gas pressure per density in the tubing";
  final parameter Real k_w(unit="Pa.s/m3") = Functions.laminarResistance(fluid.mu_o, data.L_w, data.D_w)
    "Friction above the valve";
  final parameter Real k_b(unit="Pa.s/m3") = Functions.laminarResistance(fluid.mu_o, data.L_b, data.D_b)
    "Friction below the valve";
equation
  p_ai = (c_a + fluid.g*data.H_a)*(1 + fluid.g*data.H_a/c_a)/V_a*m_ga;
  p_wh = c_w*m_gt/(V_w + V_b - m_lt/fluid.rho_o) - fluid.g*data.H_w/(2*V_w)*m_t;
  rho_m = m_t/(m_lt/fluid.rho_o + c_w*m_gt/p_wh);
  p_wi = p_wh + fluid.g*data.H_w/V_w*max(m_t - fluid.rho_o*V_b, 0) + k_w*w_p/rho_m;
  p_bh = p_wi + fluid.rho_o*fluid.g*data.H_b + k_b/fluid.rho_o*w_lr;

  w_gi = Functions.orificeFlow(data.C_iv, p_ai/c_a, p_ai - p_wi, fluid.eps);
  // PI*(p_res - p_bh) solved for the flow, which saves an algebraic loop
  w_lr = data.PI/(1 + data.PI*k_b/fluid.rho_o)*(data.p_res - fluid.rho_o*fluid.g*data.H_b - p_wi);
  w_gr = data.GOR*w_lr;
  w_op = w_lp;

  liftGas.p = c_a/V_a*m_ga;
  outlet.p = p_wh;
  outlet.rho = rho_m;

  annotation (Documentation(info="<html>
<p>The well of S. Y. Ghebredngl, <em>Implementation of health-aware MPC-controller in a gas-lifted well
network</em> (2020), as in its program listings. To the balances of
<a href=\"modelica://OilGas.Wells.BaseClasses.PartialWell\">PartialWell</a> it adds</p>
<pre>
p_ai  = m_ga/V_a*(c_a + g*H_a)*(1 + g*H_a/c_a)
p_wh  = c_w*m_gt/(V_w + V_b - m_lt/rho_o) - m_t*g*H_w/(2*V_w)
rho_m = m_t/(m_lt/rho_o + m_gt*c_w/p_wh)
p_wi  = p_wh + max(m_t - rho_o*V_b, 0)*g*H_w/V_w + k_w*w_p/rho_m
p_bh  = p_wi + rho_o*g*H_b + k_b*w_lr/rho_o
w_gi  = orificeFlow(C_iv, p_ai/c_a, p_ai - p_wi)
w_lr  = PI*(p_res - p_bh),   w_gr = GOR*w_lr
</pre>
<p><code>p_ai</code> counts the weight of the gas twice. The published pressures depend on that, so it is
kept.</p>
</html>"));
end FrictionWell;
