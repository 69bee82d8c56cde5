within OilGas.Wells;
model VogelWell "Well that produces gas, oil and water, with a Vogel inflow curve"
  extends BaseClasses.PartialWell(
    m_ga(start=data.m_ga_start),
    m_gt(start=data.m_gt_start),
    m_lt(start=data.m_lt_start));
  parameter Data.VogelWellData data "Geometry, reservoir and start values";

  Types.Pressure p_ai "Annulus pressure at the injection valve";
  Types.Pressure p_p "Tubing head pressure";
  Types.Pressure p_ti "Tubing pressure at the injection valve";
  Types.Pressure p_bh "Bottom-hole pressure";
  Types.Density rho_gi "Gas density at the injection valve";
  Types.Density rho_p "Density that the choke sees";
protected
  final parameter Real glr(unit="1") = (1 - data.r_wc)*data.r_gor "Reservoir gas per liquid, by mass";
  final parameter Types.Density rho_l=data.r_wc*fluid.rho_w + (1 - data.r_wc)*fluid.rho_o
    "Liquid density";
  final parameter Real k(unit="1") = glr*fluid.g*data.L_w/(2*fluid.Rs*data.T_t)
    "Weight of the gas below the injection valve, relative to its pressure";
equation
  p_ai = (fluid.Rs*data.T_a/data.V_a + fluid.g/(2*data.A_a))*m_ga;
  p_p = fluid.Rs*data.T_t*m_gt/(data.V_t - m_lt/rho_l) - fluid.g/(2*data.A_t)*m_t;
  p_ti = p_p + fluid.g/data.A_t*m_t;
  p_bh = ((1 + glr + k)*p_ti + rho_l*fluid.g*data.L_w)/(1 + glr - k);
  rho_gi = p_ai/(fluid.Rs*data.T_a);
  rho_p = rho_l*p_p*m_t/(rho_l*fluid.Rs*data.T_t*m_lt + p_p*m_gt);

  w_gi = Functions.orificeFlow(data.C_iv, rho_gi, p_ai - p_ti, fluid.eps);
  w_lr = rho_l*data.Q_max*(1 - (1 - data.C)*(p_bh/data.p_r) - data.C*(p_bh/data.p_r)^2);
  w_gr = glr*w_lr;
  w_op = (1 - data.r_wc)*w_lp;

  liftGas.p = p_ai;
  outlet.p = p_p;
  outlet.rho = rho_p;

  annotation (Documentation(info="<html>
<p>The well of K. Nalum, <em>Modeling and Dynamic Optimization in Oil Production</em> (2013). To the
balances of <a href=\"modelica://OilGas.Wells.BaseClasses.PartialWell\">PartialWell</a> it adds</p>
<pre>
p_ai  = (Rs*T_a/V_a + g/(2*A_a))*m_ga
p_p   = Rs*T_t*m_gt/(V_t - m_lt/rho_l) - g*m_t/(2*A_t)
p_ti  = p_p + g*m_t/A_t
p_bh  = ((1 + glr + k)*p_ti + rho_l*g*L_w)/(1 + glr - k)
rho_p = rho_l*p_p*m_t/(rho_l*Rs*T_t*m_lt + p_p*m_gt)
w_gi  = orificeFlow(C_iv, p_ai/(Rs*T_a), p_ai - p_ti)
w_lr  = rho_l*Q_max*(1 - (1 - C)*p_bh/p_r - C*(p_bh/p_r)^2)
w_gr  = glr*w_lr,   w_op = (1 - r_wc)*w_lp
</pre>
<p>In a true mixture density, <code>m_gt</code> and <code>m_lt</code> would change places in the
denominator of <code>rho_p</code>. The published form is kept because the choke coefficient and the
published rates depend on it.</p>
</html>"));
end VogelWell;
