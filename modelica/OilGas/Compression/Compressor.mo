within OilGas.Compression;
model Compressor "Centrifugal compressor with its duct"
  outer Fluid fluid "Fluid properties";
  parameter Data.CompressorMap map "Pressure ratio and efficiency";
  parameter SI.Length A_over_L=1e-3 "Cross-section of the duct over its length";
  parameter SI.MassFlowRate m_co_start "Flow at the start";

  Interfaces.GasInlet inlet "Suction"
    annotation (Placement(transformation(extent={{-108,-8},{-92,8}})));
  Interfaces.GasOutlet outlet "Discharge"
    annotation (Placement(transformation(extent={{92,-8},{108,8}})));
  Interfaces.RealInput r(unit="1") "Speed over greatest speed"
    annotation (Placement(transformation(origin={0,62}, extent={{-8,-8},{8,8}}, rotation=270)));
  Interfaces.RealOutput m_co(unit="kg/s", start=m_co_start, fixed=true, nominal=100) "Mass flow"
    annotation (Placement(transformation(origin={40,-80}, extent={{-8,-8},{8,8}}, rotation=270)));
  Interfaces.RealOutput I_s(unit="1") "Surge index; surge begins at 1"
    annotation (Placement(transformation(origin={0,-80}, extent={{-8,-8},{8,8}}, rotation=270)));
  Interfaces.RealOutput W(unit="W", displayUnit="MW", nominal=1e7) "Power"
    annotation (Placement(transformation(origin={-40,-80}, extent={{-8,-8},{8,8}}, rotation=270)));

  SI.VolumeFlowRate q "Suction flow";
  SI.VolumeFlowRate q_sl "Suction flow on the surge line at this speed";
  Real Psi(unit="1") "Pressure ratio";
  Real eta(unit="1") "Polytropic efficiency";
  SI.Temperature T_d "Discharge temperature";
protected
  Real terms[6] "Terms of the map polynomials";
equation
  q = m_co*fluid.Rs*inlet.T/inlet.p;
  terms = {1,60*q/r,r,(60*q/r)^2,60*q,r^2};
  Psi = map.a*terms;
  eta = map.b*terms;
  der(m_co) = A_over_L*(Psi*inlet.p - outlet.p);

  T_d = inlet.T*Psi^(1/(fluid.kappa*eta));
  W = fluid.kappa*fluid.Rs*m_co*(T_d - inlet.T);
  q_sl = -(map.a[2]*r + map.a[5]*r^2)/(120*map.a[4]);
  I_s = q_sl/q;

  inlet.m_flow = m_co;
  outlet.m_flow = -m_co;
  outlet.T = T_d;

  annotation (
    defaultComponentName="compressor",
    Icon(graphics={
      Line(points={{-100,0},{100,0}}, color={222,150,20}, thickness=0.5),
      Line(points={{40,-72},{40,0}}, color={0,0,127}),
      Line(points={{0,-72},{0,0}}, color={0,0,127}),
      Line(points={{-40,-72},{-40,0}}, color={0,0,127}),
      Polygon(points={{-65,75},{65,32},{65,-32},{-65,-75}}, lineColor={70,80,95}, fillColor={222,150,20}, fillPattern=FillPattern.Solid),
      Text(extent={{12,62},{200,92}}, textString="%name", textColor={70,80,95},
        horizontalAlignment=TextAlignment.Left)}),
    Documentation(info="<html>
<p>The <a href=\"modelica://OilGas.Data.CompressorMap\">map</a> gives <code>Psi</code> and
<code>eta</code>. The gas in the duct has inertia, which makes the flow a state, and a fast one.</p>
<pre>
q         = m_co*Rs*inlet.T/inlet.p
der(m_co) = A_over_L*(Psi*inlet.p - outlet.p)
T_d       = inlet.T*Psi^(1/(kappa*eta))
W         = m_co*kappa*Rs*(T_d - inlet.T)
I_s       = q_sl/q
</pre>
<p>The surge line <code>q_sl</code> is where <code>Psi</code> peaks along a line of constant speed. It
moves at once with the speed, and so does <code>I_s</code>.</p>
</html>"));
end Compressor;
