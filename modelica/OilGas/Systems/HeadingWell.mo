within OilGas.Systems;
model HeadingWell "Gas-lifted well that falls into casing heading at a wide choke"
  parameter SI.Area C_iv=1e-4 "Effective area of the injection valve";
  parameter SI.Area C_pc=2e-3 "Effective area of the production choke when fully open";
  parameter Real C_gl(unit="1") = 1 "Delivered lift gas over commanded lift gas";
  parameter Real GOR(unit="1") = 0.01 "Reservoir gas per oil, by mass";
  parameter SI.Mass x1_start=2129.06572 "Gas in the annulus at the start";
  parameter SI.Mass x2_start=346.993522 "Gas in the tubing at the start";
  parameter SI.Mass x3_start=6429.37911 "Oil in the tubing at the start";

  Interfaces.RealInput choke(unit="1", min=0, max=1, start=0.65) "Opening of the production choke"
    annotation (Placement(transformation(extent={{-140,34},{-120,54}})));
  Interfaces.RealInput w_gl(unit="kg/s", min=0, start=0.4) "Lift gas"
    annotation (Placement(transformation(extent={{-140,0},{-120,20}})));
  Interfaces.RealOutput w_oil(unit="kg/s", nominal=10) "Oil at the separator"
    annotation (Placement(transformation(extent={{120,0},{140,20}})));

  output SI.Mass x1(nominal=2000) = well.m_ga "Gas in the annulus";
  output SI.Mass x2(nominal=400) = well.m_gt "Gas in the tubing";
  output SI.Mass x3(nominal=6000) = well.m_lt "Oil in the tubing";
  output SI.MassFlowRate w_iv=well.w_gi "Gas through the injection valve";
  output SI.MassFlowRate w_ro(nominal=10) = well.w_lr "Oil from the reservoir";
  output SI.MassFlowRate w_pc(nominal=10) = well.w_p "Gas and oil through the choke";
  output Types.Density rho_t=well.rho_t "Mean density in the tubing";
  output Types.Pressure P_at=well.P_at "Pressure at the top of the annulus";
  output Types.Pressure P_a=well.P_a "Annulus pressure at the injection valve";
  output Types.Pressure P_wh=well.P_wh "Wellhead pressure";
  output Types.Pressure P_w=well.P_w "Tubing pressure at the injection valve";
  output Types.Pressure P_bh=well.P_bh "Bottom-hole pressure";
  output Types.Pressure P_at_profile=well.P_at_profile "P_at by the barometric profile";
  output Types.Pressure P_a_profile=well.P_a_profile "P_a by the barometric profile";
  output Types.Pressure P_wh_profile=well.P_wh_profile "P_wh by the barometric profile";
  output Types.Pressure P_w_profile=well.P_w_profile "P_w by the barometric profile";

  inner Fluid fluid(M=0.028, rho_o=1000, g=9.98, R=8.314, eps=100) "Fluid properties"
    annotation (Placement(transformation(extent={{-98,-36},{-82,-20}})));
  Wells.LiftGasSupply liftGas(C_gl=C_gl) "Lift-gas supply"
    annotation (Placement(transformation(extent={{-105,-5},{-75,25}})));
  Wells.OilWell well(
    data(
      m_ga_start=x1_start,
      m_gt_start=x2_start,
      m_lt_start=x3_start,
      C_iv=C_iv,
      GOR=GOR)) "Well"
    annotation (Placement(transformation(extent={{-60,-38},{0,22}})));
  Valves.ControlChoke productionChoke(C=C_pc) "Production choke"
    annotation (Placement(transformation(extent={{10,-5},{40,25}})));
  Flowlines.Separator separator(p_s=20e5) "Inlet separator"
    annotation (Placement(transformation(extent={{60,-10},{100,30}})));
equation
  connect(choke, productionChoke.opening)
    annotation (Line(points={{-130,44},{25,44},{25,23.5}}, color={0,0,127}));
  connect(w_gl, liftGas.w_gl[1])
    annotation (Line(points={{-130,10},{-106.5,10}}, color={0,0,127}));
  connect(liftGas.outlet[1], well.liftGas)
    annotation (Line(points={{-75,10},{-60,10}}, color={222,150,20}, thickness=0.5));
  connect(well.outlet, productionChoke.inlet)
    annotation (Line(points={{0,10},{10,10}}, color={20,110,80}, thickness=0.5));
  connect(productionChoke.outlet, separator.inlet[1])
    annotation (Line(points={{40,10},{60,10}}, color={20,110,80}, thickness=0.5));
  connect(separator.w_oil, w_oil)
    annotation (Line(points={{101.6,10},{130,10}}, color={0,0,127}));

  annotation (
    experiment(StopTime=18000, Interval=60, Tolerance=1e-8),
    Diagram(coordinateSystem(extent={{-120,-50},{120,60}})),
    Icon(coordinateSystem(extent={{-120,-50},{120,60}}), graphics={
      Rectangle(extent={{-120,-50},{120,60}}, lineColor={70,80,95}, fillColor={226,231,237}, fillPattern=FillPattern.Solid),
      Text(extent={{-110,-10},{110,20}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<p>The well of O. Adukwu, <em>Optimisation of Gas-Lifted System Using Nonlinear Model Predictive
Control</em> (2023). Past a choke opening of 0.80 the steady state is unstable: the injection valve opens
and shuts about once an hour, and the mean oil rate falls.</p>
<p>The thesis does not state the acceleration of gravity. <code>fluid.g = 9.98</code> is
<strong>fitted</strong> to its steady state. Scale <code>C_iv</code>, <code>C_pc</code> or
<code>C_gl</code> to model a valve fault.</p>
</html>"));
end HeadingWell;
