within OilGas.Wells;
model WaterCutWell "Well that produces gas, oil and water, with a linear inflow"
  extends BaseClasses.PartialWell(
    m_ga(start=data.m_ga_start, nominal=8000),
    m_gt(start=data.m_gt_start, nominal=1500),
    m_lt(start=data.m_lt_start, nominal=2e4));
  parameter Data.WaterCutWellData data "Geometry, reservoir and start values";

  Types.Density rho_ga "Gas density in the annulus";
  Types.Density rho_m "Mean density in the tubing";
  Types.Pressure P_a "Pressure at the top of the annulus";
  Types.Pressure P_ainj "Annulus pressure at the injection valve";
  Types.Pressure P_mid "Pressure halfway up the tubing";
  Types.Pressure P_tinj "Tubing pressure at the injection valve";
  Types.Pressure P_wh "Wellhead pressure";
  Types.Pressure P_wf "Bottom-hole pressure";
  Real Y2(unit="1") "Expansion factor of the injection valve";
  SI.MassFlowRate w_ginj "Gas through the injection valve";
  SI.MassFlowRate w_glp(nominal=100) "Total production";
protected
  final parameter Types.Density rho_l=fluid.rho_w*data.WC + fluid.rho_o*(1 - data.WC) "Liquid density";
  final parameter Real oil_share(unit="1") = fluid.rho_o*(1 - data.WC)/rho_l "Oil per liquid, by mass";
  final parameter SI.Volume V_t=data.A_t*data.L "Volume of the tubing";
equation
  rho_ga = m_ga/(data.A_a*data.L);
  P_a = fluid.Rs*data.T_a*rho_ga;
  P_ainj = P_a + fluid.g*data.H*rho_ga;
  rho_m = m_t/V_t;
  P_mid = fluid.Rs*data.T_t*m_gt/(V_t - m_lt/rho_l);
  P_tinj = P_mid + fluid.g*data.H/2*rho_m;
  P_wh = P_mid - fluid.g*data.H/2*rho_m;
  P_wf = P_tinj + rho_l*fluid.g*data.H_r;

  Y2 = 1 - data.alpha*(P_ainj - P_tinj)/max(P_ainj, data.P_min);
  w_gi = Functions.orificeFlow(data.K*Y2, rho_ga, P_ainj - P_tinj, fluid.eps);
  w_lr = data.PI*Functions.positivePart(data.P_r - P_wf, fluid.eps);
  w_gr = data.GOR*oil_share*w_lr;
  w_op = oil_share*w_lp;
  w_ginj = w_gi;
  w_glp = w_p;

  liftGas.p = P_a;
  outlet.p = P_wh;
  outlet.rho = rho_m;

  annotation (Documentation(info="<html>
<p>The well of R. L. Gull&oslash;y, <em>Robust MPC for optimal oil production under the presence of
uncertainties</em> (2022). To the balances of
<a href=\"modelica://OilGas.Wells.BaseClasses.PartialWell\">PartialWell</a> it adds</p>
<pre>
rho_ga = m_ga/(A_a*L),   P_ainj = rho_ga*(Rs*T_a + g*H)
rho_m  = m_t/V_t,        P_mid  = m_gt*Rs*T_t/(V_t - m_lt/rho_l)
P_tinj = P_mid + rho_m*g*H/2,   P_wh = P_mid - rho_m*g*H/2
P_wf   = P_tinj + rho_l*g*H_r
Y2     = 1 - alpha*(P_ainj - P_tinj)/max(P_ainj, P_min)
w_gi   = orificeFlow(K*Y2, rho_ga, P_ainj - P_tinj)
w_lr   = PI*positivePart(P_r - P_wf)
w_gr   = GOR*oil_share*w_lr,   w_op = oil_share*w_lp
</pre>
<p><code>w_ginj</code> and <code>w_glp</code> are the names that the thesis gives to <code>w_gi</code> and
<code>w_p</code>.</p>
</html>"));
end WaterCutWell;
