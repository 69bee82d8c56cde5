within OilGas.Functions;
function signedRoot "Smooth square root that keeps the sign"
  extends Modelica.Icons.Function;
  input Real x "Argument";
  input Real eps "Smoothing width, above zero";
  output Real y "Close to sign(x)*sqrt(abs(x)) where abs(x) is above eps";
algorithm
  y := x/sqrt(sqrt(x^2 + eps^2));

  annotation (
    Inline=true,
    smoothOrder=2,
    Documentation(info="<html>
<pre>y = x/(x^2 + eps^2)^0.25</pre>
<p>For valves whose flow may reverse. The slope at zero is finite.</p>
</html>"));
end signedRoot;
