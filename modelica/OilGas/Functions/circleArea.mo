within OilGas.Functions;
function circleArea "Cross-section of a round pipe"
  extends Modelica.Icons.Function;
  input SI.Length D "Diameter";
  output SI.Area A "Area";
algorithm
  A := atan(1.0)*D^2;

  annotation (
    Inline=true,
    Documentation(info="<html>
<pre>A = pi*D^2/4</pre>
</html>"));
end circleArea;
