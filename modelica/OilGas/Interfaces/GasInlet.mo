within OilGas.Interfaces;
connector GasInlet "Port through which dry gas enters"
  Types.Pressure p "Pressure";
  flow SI.MassFlowRate m_flow "Mass flow into the component";
  input SI.Temperature T "Temperature of the stream";

  annotation (
    defaultComponentName="inlet",
    Icon(graphics={Ellipse(extent={{-100,-100},{100,100}}, lineColor={222,150,20}, fillColor={222,150,20}, fillPattern=FillPattern.Solid)}),
    Documentation(info="<html>
<p>For lift gas and for compression. The temperature is that of the outlet upstream, also while the flow
is reversed.</p>
</html>"));
end GasInlet;
