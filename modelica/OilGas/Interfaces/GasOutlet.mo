within OilGas.Interfaces;
connector GasOutlet "Port through which dry gas leaves"
  Types.Pressure p "Pressure";
  flow SI.MassFlowRate m_flow "Mass flow into the component, so negative";
  output SI.Temperature T "Temperature of the stream";

  annotation (
    defaultComponentName="outlet",
    Icon(graphics={Ellipse(extent={{-100,-100},{100,100}}, lineColor={222,150,20}, fillColor={255,255,255}, fillPattern=FillPattern.Solid)}),
    Documentation(info="<html>
<p>The counterpart of <a href=\"modelica://OilGas.Interfaces.GasInlet\">GasInlet</a>.</p>
</html>"));
end GasOutlet;
