within OilGas.Systems;
model WellNetwork "Gas-lifted wells that feed flowlines to one separator"
  parameter Integer nWells(min=1) = 5 "Number of wells";
  parameter Integer nLines(min=1) = div(nWells + 4, 5) + div(nWells + 2, 5)
    "Number of flowlines; by default, as many as the default routing uses";
  parameter Integer routing[nWells]={div(i + 4, 5) + div(i + 2, 5) for i in 1:nWells}
    "Line that each well feeds; by default, lines take two wells and three wells in turn";
  parameter Types.DataSet dataSet=Types.DataSet.calibrated "Source of the default well data";
  parameter Data.VogelWellData wellData[nWells]={Data.networkWell(dataSet, i) for i in 1:nWells}
    "Data of each well";
  parameter Data.PipelineRiserData lineData[nLines]={Data.networkLine(dataSet, k) for k in 1:nLines}
    "Data of each line";

  Interfaces.RealInput w_gl[nWells](each unit="kg/s", each min=0, each start=1) "Lift gas to each well"
    annotation (Placement(transformation(extent={{-200,0},{-180,20}})));
  Interfaces.RealOutput w_oil(unit="kg/s", nominal=10) "Oil at the separator"
    annotation (Placement(transformation(extent={{180,36},{200,56}})));
  Interfaces.RealOutput w_oil_line[nLines](each unit="kg/s", each nominal=10) "Oil from each line"
    annotation (Placement(transformation(extent={{180,0},{200,20}})));
  Interfaces.RealOutput p_manifold[nLines](each unit="Pa", each displayUnit="bar", each nominal=1e7)
    "Manifold pressure of each line"
    annotation (Placement(transformation(extent={{180,-30},{200,-10}})));
  Interfaces.RealOutput w_gl_total(unit="kg/s") "Lift gas to all wells"
    annotation (Placement(transformation(extent={{180,-60},{200,-40}})));

  inner Fluid fluid "Fluid properties"
    annotation (Placement(transformation(extent={{-160,46},{-140,66}})));
  Wells.LiftGasSupply liftGas(nOutlets=nWells) "Lift-gas supply"
    annotation (Placement(transformation(extent={{-165,-5},{-135,25}})));
  Wells.VogelWell well[nWells](data=wellData) "Wells"
    annotation (Placement(transformation(extent={{-120,-38},{-60,22}})));
  Valves.Choke choke[nWells](each C=1.4e-3) "Production chokes"
    annotation (Placement(transformation(extent={{-50,-5},{-20,25}})));
  Flowlines.Manifold manifold(nInlets=nWells, nOutlets=nLines, routing=routing) "Subsea manifold"
    annotation (Placement(transformation(extent={{-5,-5},{25,25}})));
  Flowlines.PipelineRiser line[nLines](data=lineData) "Pipelines with their risers"
    annotation (Placement(transformation(extent={{40,-2},{100,58}})));
  Flowlines.Separator separator(nInlets=nLines, p_s=50e5) "Inlet separator"
    annotation (Placement(transformation(extent={{120,26},{160,66}})));
equation
  connect(w_gl, liftGas.w_gl)
    annotation (Line(points={{-190,10},{-166.5,10}}, color={0,0,127}));
  connect(liftGas.outlet, well.liftGas)
    annotation (Line(points={{-135,10},{-120,10}}, color={222,150,20}, thickness=0.5));
  connect(well.outlet, choke.inlet)
    annotation (Line(points={{-60,10},{-50,10}}, color={20,110,80}, thickness=0.5));
  connect(choke.outlet, manifold.inlet)
    annotation (Line(points={{-20,10},{-5,10}}, color={20,110,80}, thickness=0.5));
  connect(manifold.outlet, line.inlet)
    annotation (Line(points={{25,10},{40,10}}, color={20,110,80}, thickness=0.5));
  connect(line.outlet, separator.inlet)
    annotation (Line(points={{100,46},{120,46}}, color={20,110,80}, thickness=0.5));
  connect(separator.w_oil, w_oil)
    annotation (Line(points={{161.6,46},{190,46}}, color={0,0,127}));
  connect(separator.w_oil_inlet, w_oil_line)
    annotation (Line(points={{148,34.4},{148,10},{190,10}}, color={0,0,127}));
  connect(manifold.p, p_manifold)
    annotation (Line(points={{10,-2},{10,-20},{190,-20}}, color={0,0,127}));
  connect(liftGas.w_total, w_gl_total)
    annotation (Line(points={{-150,-2},{-150,-50},{190,-50}}, color={0,0,127}));

  annotation (
    experiment(StopTime=21600, Interval=60, Tolerance=1e-8),
    Diagram(coordinateSystem(extent={{-180,-60},{180,80}})),
    Icon(coordinateSystem(extent={{-180,-60},{180,80}}), graphics={
      Rectangle(extent={{-180,-60},{180,80}}, lineColor={70,80,95}, fillColor={226,231,237}, fillPattern=FillPattern.Solid),
      Text(extent={{-160,-10},{160,30}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<p>The network of K. Nalum, <em>Modeling and Dynamic Optimization in Oil Production</em> (2013): wells 1
and 2 feed one line, and wells 3 to 5 another. The control task is to share out scarce lift gas.</p>
<p>A larger <code>nWells</code> repeats this pattern of five wells and two lines. The start values are
steady when <code>nWells</code> is a multiple of five, or two more than one. Set <code>nLines</code>
together with a <code>routing</code> that uses another number of lines.</p>
</html>"));
end WellNetwork;
