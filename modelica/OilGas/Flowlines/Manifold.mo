within OilGas.Flowlines;
model Manifold "Routes each well to one of several lines"
  parameter Integer nInlets(min=1) = 1 "Number of wells";
  parameter Integer nOutlets(min=1) = 1 "Number of lines";
  parameter Integer routing[nInlets]=fill(1, nInlets) "Line that each well feeds";

  Interfaces.FluidInlet inlet[nInlets] "From the chokes"
    annotation (Placement(transformation(extent={{-110,-10},{-90,10}})));
  Interfaces.FluidOutlet outlet[nOutlets] "To the lines"
    annotation (Placement(transformation(extent={{90,-10},{110,10}})));
  Interfaces.RealOutput p[nOutlets](each unit="Pa", each displayUnit="bar", each nominal=1e7)
    "Pressure at the start of each line"
    annotation (Placement(transformation(origin={0,-80}, extent={{-10,-10},{10,10}}, rotation=270)));
protected
  constant SI.MassFlowRate w_small=1e-10 "Keeps the density defined when nothing flows";
  SI.MassFlowRate w[nOutlets] "Total flow to each line";
  SI.MassFlowRate w_gas[nOutlets] "Gas to each line";
  SI.MassFlowRate w_oil[nOutlets] "Oil to each line";
  SI.MassFlowRate w_water[nOutlets] "Water to each line";
  SI.VolumeFlowRate q[nOutlets] "Volume flow to each line";
equation
  w = Functions.sumByGroup(inlet.m_flow, routing, nOutlets);
  w_gas = Functions.sumByGroup(inlet.w_gas, routing, nOutlets);
  w_oil = Functions.sumByGroup(inlet.w_oil, routing, nOutlets);
  w_water = Functions.sumByGroup(inlet.w_water, routing, nOutlets);
  q = Functions.sumByGroup(inlet.m_flow ./ inlet.rho, routing, nOutlets);

  for i in 1:nInlets loop
    inlet[i].p = p[routing[i]];
  end for;
  for k in 1:nOutlets loop
    p[k] = outlet[k].p;
    outlet[k].m_flow = -w[k];
    outlet[k].w_gas = w_gas[k];
    outlet[k].w_oil = w_oil[k];
    outlet[k].w_water = w_water[k];
    outlet[k].rho = (w[k] + w_small)/(q[k] + w_small/inlet[1].rho);
  end for;

  annotation (
    defaultComponentName="manifold",
    Icon(graphics={
      Rectangle(extent={{-80,-70},{80,70}}, lineColor={70,80,95}, fillColor={226,231,237}, fillPattern=FillPattern.Solid, radius=10),
      Line(points={{-100,0},{100,0}}, color={20,110,80}, thickness=0.5),
      Line(points={{-60,42},{-10,42},{30,0}}, color={20,110,80}, thickness=0.5),
      Line(points={{-60,-42},{-10,-42},{30,0}}, color={20,110,80}, thickness=0.5),
      Text(extent={{-150,80},{150,120}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<p>Well <code>i</code> sees the pressure of line <code>routing[i]</code>, and each line receives the sum
of its wells, phase by phase. Volumes add too, which gives the density. The manifold holds no mass and
has no pressure drop.</p>
</html>"));
end Manifold;
