within OilGas.Wells.BaseClasses;
partial model PartialWell "Ports and mass balances of a gas-lifted well"
  outer Fluid fluid "Fluid properties";

  Interfaces.GasInlet liftGas "Top of the annulus"
    annotation (Placement(transformation(extent={{-105,55},{-95,65}})));
  Interfaces.FluidOutlet outlet "Top of the tubing, upstream of the choke"
    annotation (Placement(transformation(extent={{95,55},{105,65}})));

  SI.Mass m_ga(fixed=true, nominal=3000) "Gas in the annulus";
  SI.Mass m_gt(fixed=true, nominal=1000) "Gas in the tubing";
  SI.Mass m_lt(fixed=true, nominal=6000) "Liquid in the tubing";
  SI.Mass m_t(nominal=7000) "Gas and liquid in the tubing";
  SI.MassFlowRate w_gi "Gas through the injection valve";
  SI.MassFlowRate w_gr "Gas from the reservoir";
  SI.MassFlowRate w_lr(nominal=10) "Liquid from the reservoir";
  SI.MassFlowRate w_p(nominal=10) "Total production";
  SI.MassFlowRate w_gp "Gas production";
  SI.MassFlowRate w_lp(nominal=10) "Liquid production";
  SI.MassFlowRate w_op(nominal=10) "Oil production";
  SI.MassFlowRate w_wp(nominal=10) "Water production";
equation
  der(m_ga) = liftGas.m_flow - w_gi;
  der(m_gt) = w_gi + w_gr - w_gp;
  der(m_lt) = w_lr - w_lp;

  m_t = m_gt + m_lt;
  w_p = -outlet.m_flow;
  w_gp = w_p*m_gt/m_t;
  w_lp = w_p - w_gp;
  w_wp = w_lp - w_op;

  outlet.w_gas = w_gp;
  outlet.w_oil = w_op;
  outlet.w_water = w_wp;

  annotation (
    defaultComponentName="well",
    Icon(graphics={
      Rectangle(extent={{-70,-72},{70,30}}, lineColor={240,234,222}, fillColor={240,234,222}, fillPattern=FillPattern.Solid),
      Rectangle(extent={{-70,-100},{70,-72}}, lineColor={205,180,140}, fillColor={205,180,140}, fillPattern=FillPattern.Solid),
      Line(points={{-70,30},{70,30}}, color={70,80,95}),
      Line(points={{-100,60},{-21,60},{-21,40}}, color={222,150,20}, thickness=0.5),
      Line(points={{0,60},{100,60}}, color={20,110,80}, thickness=0.5),
      Rectangle(extent={{-30,-58},{30,40}}, lineColor={70,80,95}, fillColor={252,228,160}, fillPattern=FillPattern.Solid),
      Rectangle(extent={{-12,-90},{12,68}}, lineColor={70,80,95}, fillColor={150,205,180}, fillPattern=FillPattern.Solid),
      Polygon(points={{-25,-39},{-9,-46},{-25,-53}}, lineColor={70,80,95}, fillColor={222,150,20}, fillPattern=FillPattern.Solid),
      Ellipse(extent={{-4,-38},{1,-33}}, lineColor={222,150,20}, fillColor={252,228,160}, fillPattern=FillPattern.Solid),
      Ellipse(extent={{-1,-18},{6,-11}}, lineColor={222,150,20}, fillColor={252,228,160}, fillPattern=FillPattern.Solid),
      Ellipse(extent={{-7,4},{2,13}}, lineColor={222,150,20}, fillColor={252,228,160}, fillPattern=FillPattern.Solid),
      Ellipse(extent={{-4,30},{7,41}}, lineColor={222,150,20}, fillColor={252,228,160}, fillPattern=FillPattern.Solid),
      Polygon(points={{-34,-80},{-20,-86},{-34,-92}}, lineColor={20,110,80}, fillColor={20,110,80}, fillPattern=FillPattern.Solid),
      Polygon(points={{34,-80},{20,-86},{34,-92}}, lineColor={20,110,80}, fillColor={20,110,80}, fillPattern=FillPattern.Solid),
      Text(extent={{-100,78},{100,104}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<p>Lift gas fills the annulus, passes a one-way valve into the tubing and lightens the liquid that rises
from the reservoir. The tubing is well mixed, so the phases leave in the ratio in which it holds them.</p>
<pre>
der(m_ga) = liftGas.m_flow - w_gi
der(m_gt) = w_gi + w_gr - w_gp
der(m_lt) = w_lr - w_lp
w_gp = w_p*m_gt/m_t,   w_lp = w_p*m_lt/m_t
</pre>
<p>The choke downstream sets <code>w_p</code>. A subclass gives <code>w_gi</code>, <code>w_gr</code>,
<code>w_lr</code>, <code>w_op</code>, the pressures of both ports and <code>outlet.rho</code>.</p>
</html>"));
end PartialWell;
