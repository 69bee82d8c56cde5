within OilGas.Wells;
model OilWell "Vertical well that produces gas and oil, with a square-root inflow"
  extends BaseClasses.PartialWell(
    m_ga(start=data.m_ga_start, nominal=2000),
    m_gt(start=data.m_gt_start, nominal=400),
    m_lt(start=data.m_lt_start));
  parameter Data.OilWellData data "Geometry, reservoir and start values";

  Types.Pressure P_at "Pressure at the top of the annulus";
  Types.Pressure P_a "Annulus pressure at the injection valve";
  Types.Pressure P_wh "Wellhead pressure";
  Types.Pressure P_w "Tubing pressure at the injection valve";
  Types.Pressure P_bh "Bottom-hole pressure";
  Types.Density rho_a "Gas density at the injection valve";
  Types.Density rho_t "Mean density in the tubing";

  Types.Pressure P_at_profile "P_at by the barometric profile";
  Types.Pressure P_a_profile "P_a by the barometric profile";
  Types.Pressure P_wh_profile "P_wh by the barometric profile";
  Types.Pressure P_w_profile "P_w by the barometric profile";
protected
  final parameter SI.Area A_t=Functions.circleArea(data.D_t) "Cross-section of the tubing";
  final parameter SI.Area A_a=Functions.circleArea(data.D_a) - A_t "Cross-section of the annulus";
  final parameter SI.Volume V_t=A_t*data.H_t "Volume of the tubing";
  final parameter SI.Volume V_a=A_a*data.H_a "Volume of the annulus";
  final parameter Real b_a(unit="1") = fluid.g*data.H_a/(fluid.Rs*data.T_a)
    "Gas column in the annulus, in scale heights";
  Real b_t(unit="1") "Gas column in the tubing, in scale heights";
equation
  P_at = fluid.Rs*data.T_a/V_a*m_ga;
  P_a = P_at + fluid.g/A_a*m_ga;
  P_wh = fluid.Rs*data.T_t*m_gt/(V_t - m_lt/fluid.rho_o);
  P_w = P_wh + fluid.g/A_t*m_t;
  P_bh = P_w + fluid.rho_o*fluid.g*data.H_bh;
  rho_a = P_a/(fluid.Rs*data.T_a);
  rho_t = m_t/V_t;

  w_gi = Functions.orificeFlow(data.C_iv, rho_a, P_a - P_w, fluid.eps);
  w_lr = Functions.orificeFlow(data.C_r, fluid.rho_o, data.P_r - P_bh, fluid.eps);
  w_gr = data.GOR*w_lr;
  w_op = w_lp;

  // For comparison only: no flow depends on the profile
  P_at_profile = fluid.g/A_a*m_ga/(exp(b_a) - 1);
  P_a_profile = P_at_profile + fluid.g/A_a*m_ga;
  b_t = fluid.g*data.H_t/(fluid.Rs*data.T_t)*(1 - m_lt/(V_t*fluid.rho_o));
  P_wh_profile = fluid.g/A_t*m_gt/(exp(b_t) - 1);
  P_w_profile = P_wh_profile + fluid.g/A_t*(m_gt + m_t);

  liftGas.p = P_at;
  outlet.p = P_wh;
  outlet.rho = rho_t;

  annotation (Documentation(info="<html>
<p>The well of O. Adukwu, <em>Optimisation of Gas-Lifted System Using Nonlinear Model Predictive
Control</em> (2023), whose states x1, x2 and x3 are <code>m_ga</code>, <code>m_gt</code> and
<code>m_lt</code>. To the balances of
<a href=\"modelica://OilGas.Wells.BaseClasses.PartialWell\">PartialWell</a> it adds</p>
<pre>
P_at = m_ga*Rs*T_a/V_a,                  P_a = P_at + m_ga*g/A_a
P_wh = m_gt*Rs*T_t/(V_t - m_lt/rho_o),   P_w = P_wh + m_t*g/A_t
P_bh = P_w + rho_o*g*H_bh
w_gi = orificeFlow(C_iv, P_a/(Rs*T_a), P_a - P_w)
w_lr = orificeFlow(C_r, rho_o, P_r - P_bh),   w_gr = GOR*w_lr
</pre>
<p>The <code>_profile</code> pressures treat a gas mass <code>m</code> over an area <code>A</code> as an
isothermal column of <code>b</code> scale heights:</p>
<pre>top = m*g/A/(exp(b) - 1),   bottom = top + m*g/A</pre>
<p>In the tubing, the column is only as tall as the gas's share of the volume. As published,
<code>P_w_profile</code> adds the weight of all contents to its bottom, and so counts the gas twice.</p>
</html>"));
end OilWell;
