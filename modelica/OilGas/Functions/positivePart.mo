within OilGas.Functions;
function positivePart "Smooth max(x, 0) of a pressure difference"
  extends Modelica.Icons.Function;
  input SI.PressureDifference x "Pressure difference";
  input SI.PressureDifference eps "Smoothing width, above zero";
  output SI.PressureDifference y "Close to x above eps, and close to zero below -eps";
algorithm
  y := max(x, 0) + 0.5*eps^2/(sqrt(x^2 + eps^2) + abs(x));

  annotation (
    Inline=true,
    smoothOrder=2,
    Documentation(info="<html>
<pre>y = (sqrt(x^2 + eps^2) + x)/2</pre>
<p>Written as above, the sum would cancel to exactly zero for a large negative <code>x</code>, where a
square root of it has no finite slope. The form used here is equal to it and subtracts nothing.</p>
</html>"));
end positivePart;
