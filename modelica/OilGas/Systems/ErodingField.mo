within OilGas.Systems;
model ErodingField "Gas-lifted wells on one riser, whose chokes are worn by sand"
  parameter Integer nWells(min=1) = 3 "Number of wells";
  parameter Data.FrictionWellData wellData[nWells]={Data.erodingWell(i) for i in 1:nWells}
    "Data of each well";

  Interfaces.RealInput sand[nWells](each unit="kg/s", each min=0, each start=0.1, each nominal=0.1)
    "Sand through each choke"
    annotation (Placement(transformation(extent={{-230,40},{-210,60}})));
  Interfaces.RealInput w_gl[nWells](each unit="kg/s", each min=0, each start=0.5) "Lift gas to each well"
    annotation (Placement(transformation(extent={{-230,0},{-210,20}})));
  Interfaces.RealOutput w_oil(unit="kg/s", nominal=100) "Oil at the separator"
    annotation (Placement(transformation(extent={{210,36},{230,56}})));
  Interfaces.RealOutput p_m(unit="Pa", displayUnit="bar", nominal=1e7) "Manifold pressure"
    annotation (Placement(transformation(extent={{210,-20},{230,0}})));
  Interfaces.RealOutput erosion[nWells](each unit="m", each displayUnit="mm", each nominal=1e-3)
    "Depth worn away in each choke"
    annotation (Placement(transformation(extent={{210,-36},{230,-16}})));
  Interfaces.RealOutput erosion_rate[nWells](each unit="m/s", each displayUnit="mm/d", each nominal=1e-10)
    "Rate of wear of each choke"
    annotation (Placement(transformation(extent={{210,-52},{230,-32}})));
  Interfaces.RealOutput w_gl_total(unit="kg/s") "Lift gas to all wells"
    annotation (Placement(transformation(extent={{210,-68},{230,-48}})));

  output Types.Pressure p_ai[nWells]=well.p_ai "Annulus pressures at the injection valves";
  output Types.Pressure p_wh[nWells]=well.p_wh "Wellhead pressures";
  output SI.MassFlowRate w_pg[nWells]=well.w_gp "Gas from each well";
  output SI.MassFlowRate w_po[nWells](each nominal=10) = well.w_op "Oil from each well";
  output Types.Pressure p_rh=riser.p_rh "Pressure at the riser head";
  output SI.MassFlowRate w_tg(nominal=10) = riser.w_tg "Gas from the riser";
  output SI.MassFlowRate w_to(nominal=100) = riser.w_to "Oil from the riser";

  inner Fluid fluid(M=0.020, rho_o=800, mu_o=1e-3, R=8.314, eps=100) "Fluid properties"
    annotation (Placement(transformation(extent={{162,-2},{178,14}})));
  Wells.LiftGasSupply liftGas(nOutlets=nWells) "Lift-gas supply"
    annotation (Placement(transformation(extent={{-200,-5},{-170,25}})));
  Wells.FrictionWell well[nWells](data=wellData) "Wells"
    annotation (Placement(transformation(extent={{-160,-38},{-100,22}})));
  Valves.ChokeErosion wear[nWells](D=wellData.D_w) "Wear of the production chokes"
    annotation (Placement(transformation(extent={{-90,-5},{-60,25}})));
  Valves.Choke choke[nWells](each C=2e-3) "Production chokes"
    annotation (Placement(transformation(extent={{-50,-5},{-20,25}})));
  Flowlines.Manifold manifold(nInlets=nWells) "Subsea manifold"
    annotation (Placement(transformation(extent={{-10,-5},{20,25}})));
  Flowlines.Riser riser(m_gr_start=141.525983, m_or_start=1100.20634) "Riser"
    annotation (Placement(transformation(extent={{30,-2},{90,58}})));
  Valves.Choke riserValve(C=1e-2) "Valve at the riser head"
    annotation (Placement(transformation(extent={{100,31},{130,61}})));
  Flowlines.Separator separator(
    p_s=20e5,
    w_oil(nominal=100),
    w_oil_inlet(each nominal=100),
    w_total(nominal=100)) "Inlet separator"
    annotation (Placement(transformation(extent={{150,26},{190,66}})));
equation
  connect(sand, wear.sand)
    annotation (Line(points={{-220,50},{-75,50},{-75,20.5}}, color={0,0,127}));
  connect(w_gl, liftGas.w_gl)
    annotation (Line(points={{-220,10},{-201.5,10}}, color={0,0,127}));
  connect(liftGas.outlet, well.liftGas)
    annotation (Line(points={{-170,10},{-160,10}}, color={222,150,20}, thickness=0.5));
  connect(well.outlet, wear.inlet)
    annotation (Line(points={{-100,10},{-90,10}}, color={20,110,80}, thickness=0.5));
  connect(wear.outlet, choke.inlet)
    annotation (Line(points={{-60,10},{-50,10}}, color={20,110,80}, thickness=0.5));
  connect(choke.outlet, manifold.inlet)
    annotation (Line(points={{-20,10},{-10,10}}, color={20,110,80}, thickness=0.5));
  connect(manifold.outlet[1], riser.inlet)
    annotation (Line(points={{20,10},{30,10}}, color={20,110,80}, thickness=0.5));
  connect(riser.outlet, riserValve.inlet)
    annotation (Line(points={{90,46},{100,46}}, color={20,110,80}, thickness=0.5));
  connect(riserValve.outlet, separator.inlet[1])
    annotation (Line(points={{130,46},{150,46}}, color={20,110,80}, thickness=0.5));
  connect(separator.w_oil, w_oil)
    annotation (Line(points={{191.6,46},{220,46}}, color={0,0,127}));
  connect(manifold.p[1], p_m)
    annotation (Line(points={{5,-2},{5,-10},{220,-10}}, color={0,0,127}));
  connect(wear.erosion, erosion)
    annotation (Line(points={{-70.5,-0.5},{-70.5,-26},{220,-26}}, color={0,0,127}));
  connect(wear.erosion_rate, erosion_rate)
    annotation (Line(points={{-79.5,-0.5},{-79.5,-42},{220,-42}}, color={0,0,127}));
  connect(liftGas.w_total, w_gl_total)
    annotation (Line(points={{-185,-2},{-185,-58},{220,-58}}, color={0,0,127}));

  annotation (
    experiment(StopTime=43200000, Interval=86400, Tolerance=1e-8),
    Diagram(coordinateSystem(extent={{-210,-70},{210,80}})),
    Icon(coordinateSystem(extent={{-210,-70},{210,80}}), graphics={
      Rectangle(extent={{-210,-70},{210,80}}, lineColor={70,80,95}, fillColor={226,231,237}, fillPattern=FillPattern.Solid),
      Text(extent={{-190,-15},{190,25}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<p>The network of S. Y. Ghebredngl, <em>Implementation of health-aware MPC-controller in a gas-lifted well
network</em> (2020). More lift gas gives more oil and wears the chokes faster. The masses settle in hours;
erosion grows over months and has no steady state while sand flows.</p>
<p>The start values of the masses are steady for three wells. The start value of <code>sand</code> is
<strong>fitted</strong>: it makes the thesis's controller cut back on about the day that it reports.</p>
</html>"));
end ErodingField;
