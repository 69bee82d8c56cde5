within OilGas.Flowlines;
model Separator "Receives well fluid at a fixed pressure and meters it"
  parameter Integer nInlets(min=1) = 1 "Number of incoming lines";
  parameter Types.Pressure p_s "Separator pressure";

  Interfaces.FluidInlet inlet[nInlets] "From the lines"
    annotation (Placement(transformation(extent={{-108,-8},{-92,8}})));
  Interfaces.RealOutput w_oil(unit="kg/s", nominal=10) "Oil from all lines"
    annotation (Placement(transformation(extent={{100,-8},{116,8}})));
  Interfaces.RealOutput w_oil_inlet[nInlets](each unit="kg/s", each nominal=10) "Oil from each line"
    annotation (Placement(transformation(origin={40,-58}, extent={{-8,-8},{8,8}}, rotation=270)));
  Interfaces.RealOutput w_total(unit="kg/s", nominal=10) "Gas, oil and water from all lines"
    annotation (Placement(transformation(origin={-40,-58}, extent={{-8,-8},{8,8}}, rotation=270)));

  SI.MassFlowRate w_gas "Gas from all lines";
  SI.MassFlowRate w_water(nominal=10) "Water from all lines";
equation
  for i in 1:nInlets loop
    inlet[i].p = p_s;
    w_oil_inlet[i] = inlet[i].w_oil;
  end for;
  w_oil = sum(w_oil_inlet);
  w_gas = sum(inlet.w_gas);
  w_water = sum(inlet.w_water);
  w_total = sum(inlet.m_flow);

  annotation (
    defaultComponentName="separator",
    Icon(graphics={
      Rectangle(extent={{-100,-50},{100,50}}, lineColor={252,228,160}, fillColor={252,228,160}, fillPattern=FillPattern.Solid, radius=30),
      Rectangle(extent={{-100,-50},{100,10}}, lineColor={150,195,235}, fillColor={150,195,235}, fillPattern=FillPattern.Solid, radius=30),
      Rectangle(extent={{-100,-22},{100,10}}, lineColor={150,205,180}, fillColor={150,205,180}, fillPattern=FillPattern.Solid),
      Rectangle(extent={{-100,-50},{100,50}}, lineColor={70,80,95}, radius=30),
      Line(points={{50,-50},{50,0}}, color={70,80,95}),
      Text(extent={{-150,58},{150,98}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<pre>inlet[i].p = p_s</pre>
<p>The boundary of a plant: pressure control is perfect and nothing is stored. A limit on capacity
belongs to the control problem, as a bound on <code>w_total</code>.</p>
</html>"));
end Separator;
