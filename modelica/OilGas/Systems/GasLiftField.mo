within OilGas.Systems;
model GasLiftField "Gas-lifted wells that share a lift-gas supply and a separator"
  parameter Integer nWells(min=1) = 3 "Number of wells";
  parameter Data.WaterCutWellData wellData[nWells]={Data.fieldWell(i) for i in 1:nWells}
    "Data of each well";

  Interfaces.RealInput w_gl[nWells](each unit="kg/s", each min=0, each start=2) "Lift gas to each well"
    annotation (Placement(transformation(extent={{-140,10},{-120,30}})));
  Interfaces.RealOutput w_oil(unit="kg/s", nominal=100) "Oil at the separator"
    annotation (Placement(transformation(extent={{120,10},{140,30}})));
  Interfaces.RealOutput w_total(unit="kg/s", nominal=100) "Gas, oil and water at the separator"
    annotation (Placement(transformation(extent={{120,-20},{140,0}})));
  Interfaces.RealOutput w_gl_total(unit="kg/s", nominal=10) "Lift gas to all wells"
    annotation (Placement(transformation(extent={{120,-50},{140,-30}})));

  output SI.MassFlowRate w_op[nWells](each nominal=100) = well.w_op "Oil from each well";
  output SI.MassFlowRate w_lp[nWells](each nominal=100) = well.w_lp "Liquid from each well";
  output SI.MassFlowRate w_glp[nWells](each nominal=100) = well.w_glp "Total flow from each well";
  output SI.MassFlowRate w_ginj[nWells]=well.w_ginj "Gas through each injection valve";
  output Types.Pressure P_wf[nWells]=well.P_wf "Bottom-hole pressures";
  output Types.Pressure P_wh[nWells]=well.P_wh "Wellhead pressures";

  inner Fluid fluid(
    M=0.020,
    Z=1.3,
    rho_o=800,
    rho_w=1000,
    g=9.80665,
    R=8.31446261815324,
    eps=100) "Fluid properties"
    annotation (Placement(transformation(extent={{17,-28},{33,-12}})));
  Wells.LiftGasSupply liftGas(nOutlets=nWells, T=280) "Lift-gas supply"
    annotation (Placement(transformation(extent={{-105,5},{-75,35}})));
  Wells.WaterCutWell well[nWells](
    data=wellData,
    each w_p(nominal=100),
    each w_lp(nominal=100),
    each w_op(nominal=100)) "Wells"
    annotation (Placement(transformation(extent={{-60,-28},{0,32}})));
  Valves.ExpansionChoke choke[nWells](each C=8190/(3600*sqrt(1e5))) "Production chokes"
    annotation (Placement(transformation(extent={{10,5},{40,35}})));
  Flowlines.Separator separator(
    nInlets=nWells,
    p_s=30e5,
    w_oil(nominal=100),
    w_oil_inlet(each nominal=100),
    w_total(nominal=100)) "Inlet separator"
    annotation (Placement(transformation(extent={{60,0},{100,40}})));
equation
  connect(w_gl, liftGas.w_gl)
    annotation (Line(points={{-130,20},{-106.5,20}}, color={0,0,127}));
  connect(liftGas.outlet, well.liftGas)
    annotation (Line(points={{-75,20},{-60,20}}, color={222,150,20}, thickness=0.5));
  connect(well.outlet, choke.inlet)
    annotation (Line(points={{0,20},{10,20}}, color={20,110,80}, thickness=0.5));
  connect(choke.outlet, separator.inlet)
    annotation (Line(points={{40,20},{60,20}}, color={20,110,80}, thickness=0.5));
  connect(separator.w_oil, w_oil)
    annotation (Line(points={{101.6,20},{130,20}}, color={0,0,127}));
  connect(separator.w_total, w_total)
    annotation (Line(points={{72,8.4},{72,-10},{130,-10}}, color={0,0,127}));
  connect(liftGas.w_total, w_gl_total)
    annotation (Line(points={{-90,8},{-90,-40},{130,-40}}, color={0,0,127}));

  annotation (
    experiment(StopTime=18000, Interval=15, Tolerance=1e-8),
    Diagram(coordinateSystem(extent={{-120,-50},{120,50}})),
    Icon(coordinateSystem(extent={{-120,-50},{120,50}}), graphics={
      Rectangle(extent={{-120,-50},{120,50}}, lineColor={70,80,95}, fillColor={226,231,237}, fillPattern=FillPattern.Solid),
      Text(extent={{-110,-15},{110,15}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<p>The field of R. L. Gull&oslash;y, <em>Robust MPC for optimal oil production under the presence of
uncertainties</em> (2022). The wells do not act on each other. Only limits couple them: on the lift gas
<code>w_gl_total</code> and on the separator's load <code>w_total</code>. The uncertain parameters are
<code>PI</code>, <code>WC</code> and <code>GOR</code> in <code>wellData</code>.</p>
<p>The start values are steady for any <code>nWells</code>.</p>
</html>"));
end GasLiftField;
