within OilGas.Interfaces;
connector FluidOutlet "Port through which gas, oil and water leave"
  Types.Pressure p "Pressure";
  flow SI.MassFlowRate m_flow "Mass flow into the component, so negative";
  output SI.MassFlowRate w_gas "Gas in the stream";
  output SI.MassFlowRate w_oil "Oil in the stream";
  output SI.MassFlowRate w_water "Water in the stream";
  output Types.Density rho "Density of the stream where it last left a volume";

  annotation (
    defaultComponentName="outlet",
    Icon(graphics={Ellipse(extent={{-100,-100},{100,100}}, lineColor={20,110,80}, fillColor={255,255,255}, fillPattern=FillPattern.Solid)}),
    Documentation(info="<html>
<p>The counterpart of <a href=\"modelica://OilGas.Interfaces.FluidInlet\">FluidInlet</a>. The three phase
flows add up to <code>-m_flow</code>.</p>
</html>"));
end FluidOutlet;
