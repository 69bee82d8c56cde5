within OilGas.Functions;
function orificeFlow "One-way turbulent flow through a restriction"
  extends Modelica.Icons.Function;
  input SI.Area C "Effective area";
  input SI.Density rho "Upstream density";
  input SI.PressureDifference dp "Pressure drop in the direction of flow";
  input SI.PressureDifference eps "Smoothing width";
  output SI.MassFlowRate w "Mass flow";
algorithm
  w := C*sqrt(rho*positivePart(dp, eps));

  annotation (
    Inline=true,
    Documentation(info="<html>
<pre>w = C*sqrt(rho*positivePart(dp, eps))</pre>
<p>The law of every choke and injection valve. The flow stays above zero, so its slope is finite at any
pressure drop.</p>
</html>"));
end orificeFlow;
