within OilGas.Interfaces;
connector FluidInlet "Port through which gas, oil and water enter"
  Types.Pressure p "Pressure";
  flow SI.MassFlowRate m_flow "Mass flow into the component";
  input SI.MassFlowRate w_gas "Gas in the stream";
  input SI.MassFlowRate w_oil "Oil in the stream";
  input SI.MassFlowRate w_water "Water in the stream";
  input Types.Density rho "Density of the stream where it last left a volume";

  annotation (
    defaultComponentName="inlet",
    Icon(graphics={Ellipse(extent={{-100,-100},{100,100}}, lineColor={20,110,80}, fillColor={20,110,80}, fillPattern=FillPattern.Solid)}),
    Documentation(info="<html>
<p>The three phase flows add up to <code>m_flow</code>. They are carried as flows, not as fractions, so
that streams merge by addition, which stays defined when every flow is zero.</p>
</html>"));
end FluidInlet;
