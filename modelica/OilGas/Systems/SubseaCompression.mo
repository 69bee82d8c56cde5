within OilGas.Systems;
model SubseaCompression "Subsea gas compressor with cooler, scrubber and anti-surge recycle"
  parameter Types.CoolerMode coolerMode=Types.CoolerMode.fixedDuty "What the cooler keeps constant"
    annotation (Evaluate=true);

  Interfaces.RealInput phi_rev(unit="1", min=0, max=1, start=0) "Opening of the recycle valve"
    annotation (Placement(transformation(extent={{-220,80},{-200,100}})));
  Interfaces.RealInput r(unit="1", min=0, max=1, start=0.6892) "Speed over greatest speed"
    annotation (Placement(transformation(extent={{-220,26},{-200,46}})));
  Interfaces.RealInput P_so(unit="Pa", displayUnit="bar", start=75e5, nominal=1e7) "Source pressure"
    annotation (Placement(transformation(extent={{-220,-10},{-200,10}})));
  Interfaces.RealOutput m_co(unit="kg/s", nominal=100) "Flow through the compressor"
    annotation (Placement(transformation(extent={{200,-42},{220,-22}})));
  Interfaces.RealOutput I_s(unit="1") "Surge index; surge begins at 1"
    annotation (Placement(transformation(extent={{200,-58},{220,-38}})));
  Interfaces.RealOutput W(unit="W", displayUnit="MW", nominal=1e7) "Compressor power"
    annotation (Placement(transformation(extent={{200,-74},{220,-54}})));
  Interfaces.RealOutput P_sc(unit="Pa", displayUnit="bar", nominal=1e7) "Scrubber pressure"
    annotation (Placement(transformation(extent={{200,-90},{220,-70}})));

  output SI.Temperature T_sc=scrubber.T "Scrubber temperature";
  output Types.Pressure P_p=plenum.P "Plenum pressure";
  output SI.Temperature T_p=plenum.T "Plenum temperature";
  output SI.MassFlowRate m_sov(nominal=100) = sourceValve.m_flow "Gas produced";
  output SI.MassFlowRate m_rev(nominal=10) = recycleValve.m_flow "Gas recycled";
  output SI.HeatFlowRate Q_hx(displayUnit="MW", nominal=1e6) = cooler.Q_hx "Heat removed by the cooler";
  output SI.VolumeFlowRate q=compressor.q "Suction flow";
  output SI.VolumeFlowRate q_sl=compressor.q_sl "Suction flow on the surge line";
  output Real Psi(unit="1") = compressor.Psi "Pressure ratio";

  inner Fluid fluid(M=0.023, Z=0.95, gamma=1.24, R=8.31451) "Gas properties"
    annotation (Placement(transformation(extent={{-185,-80},{-165,-60}})));
  Compression.Source source(T=303.15) "Gas from the field"
    annotation (Placement(transformation(extent={{-190,-15},{-160,15}})));
  Valves.GasValve sourceValve(K=0.007, opening=0.5, m_flow(nominal=100)) "Source valve"
    annotation (Placement(transformation(extent={{-150,-15},{-120,15}})));
  Compression.Mixer mixer "Junction with the recycle"
    annotation (Placement(transformation(extent={{-110,-15},{-80,15}})));
  Compression.Cooler cooler(mode=coolerMode, Q_set=2.2278e6, T_set=288.15) "Inlet cooler"
    annotation (Placement(transformation(extent={{-70,-15},{-40,15}})));
  Compression.Scrubber scrubber(
    V=4,
    P_start=65.0007441e5,
    T_start=288.149593,
    m_out(nominal=100)) "Scrubber"
    annotation (Placement(transformation(extent={{-30,-18},{6,18}})));
  Compression.Compressor compressor(m_co_start=79.5158862) "Compressor"
    annotation (Placement(transformation(extent={{18,-20},{58,20}})));
  Compression.Plenum plenum(V=1.5, P_start=130.802466e5, T_start=339.230094) "Discharge plenum"
    annotation (Placement(transformation(extent={{80,-15},{110,15}})));
  Valves.GasValve sinkValve(K=0.007, opening=0.5) "Sink valve"
    annotation (Placement(transformation(extent={{120,-15},{150,15}})));
  Compression.Sink sink(p=125e5) "Export line"
    annotation (Placement(transformation(extent={{160,-15},{190,15}})));
  Valves.GasControlValve recycleValve(K=0.001) "Anti-surge valve"
    annotation (Placement(transformation(extent={{15,49},{-15,79}})));
equation
  connect(source.outlet, sourceValve.inlet)
    annotation (Line(points={{-160,0},{-150,0}}, color={222,150,20}, thickness=0.5));
  connect(sourceValve.outlet, mixer.inlet)
    annotation (Line(points={{-120,0},{-110,0}}, color={222,150,20}, thickness=0.5));
  connect(mixer.outlet, cooler.inlet)
    annotation (Line(points={{-80,0},{-70,0}}, color={222,150,20}, thickness=0.5));
  connect(cooler.outlet, scrubber.inlet)
    annotation (Line(points={{-40,0},{-30,0}}, color={222,150,20}, thickness=0.5));
  connect(scrubber.outlet, compressor.inlet)
    annotation (Line(points={{6,0},{18,0}}, color={222,150,20}, thickness=0.5));
  connect(compressor.outlet, plenum.inlet)
    annotation (Line(points={{58,0},{80,0}}, color={222,150,20}, thickness=0.5));
  connect(plenum.outlet, sinkValve.inlet)
    annotation (Line(points={{110,0},{120,0}}, color={222,150,20}, thickness=0.5));
  connect(sinkValve.outlet, sink.inlet)
    annotation (Line(points={{150,0},{160,0}}, color={222,150,20}, thickness=0.5));
  connect(plenum.recycle, recycleValve.inlet)
    annotation (Line(points={{95,15},{95,64},{15,64}}, color={222,150,20}, thickness=0.5));
  connect(recycleValve.outlet, mixer.branch)
    annotation (Line(points={{-15,64},{-95,64},{-95,15}}, color={222,150,20}, thickness=0.5));
  connect(phi_rev, recycleValve.opening)
    annotation (Line(points={{-210,90},{0,90},{0,77.5}}, color={0,0,127}));
  connect(r, compressor.r)
    annotation (Line(points={{-210,36},{38,36},{38,12.4}}, color={0,0,127}));
  connect(P_so, source.p)
    annotation (Line(points={{-210,0},{-187,0}}, color={0,0,127}));
  connect(compressor.m_co, m_co)
    annotation (Line(points={{46,-16},{46,-32},{210,-32}}, color={0,0,127}));
  connect(compressor.I_s, I_s)
    annotation (Line(points={{38,-16},{38,-48},{210,-48}}, color={0,0,127}));
  connect(compressor.W, W)
    annotation (Line(points={{30,-16},{30,-64},{210,-64}}, color={0,0,127}));
  connect(scrubber.pressure, P_sc)
    annotation (Line(points={{-3,-9},{8,-9},{8,-80},{210,-80}}, color={0,0,127}));

  annotation (
    experiment(StopTime=60, Interval=0.1, Tolerance=1e-8),
    Diagram(coordinateSystem(extent={{-200,-90},{200,100}})),
    Icon(coordinateSystem(extent={{-200,-90},{200,100}}), graphics={
      Rectangle(extent={{-200,-90},{200,100}}, lineColor={70,80,95}, fillColor={226,231,237}, fillPattern=FillPattern.Solid),
      Text(extent={{-180,-15},{180,25}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<p>The compressor train of O. F. Ivo, <em>Performance Analysis of Deterministic, Min-Max and Multi-Stage
NMPC Applied to a Subsea Gas Compression System</em> (2018). The control task is to hold
<code>P_sc</code> and stay clear of surge while <code>P_so</code> swings.</p>
<p>The plant is stiff: the flow settles in hundredths of a second, the temperatures in tens of seconds.
The thesis gives neither the cooler's duty, which is derived from its nominal state, nor
<code>compressor.A_over_L</code>, which is assumed and has no effect on steady states.</p>
</html>"));
end SubseaCompression;
