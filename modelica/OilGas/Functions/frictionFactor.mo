within OilGas.Functions;
function frictionFactor "Darcy friction factor of turbulent pipe flow, by Haaland's formula"
  extends Modelica.Icons.Function;
  input Real Re(unit="1") "Reynolds number";
  input Real relativeRoughness(unit="1") "Wall roughness over diameter";
  output Real f(unit="1") "Friction factor";
algorithm
  f := 1/(1.8*log10((relativeRoughness/3.7)^1.11 + 6.9/max(Re, 100)))^2;

  annotation (
    Inline=true,
    Documentation(info="<html>
<pre>1/sqrt(f) = -1.8*log10((relativeRoughness/3.7)^1.11 + 6.9/Re)</pre>
<p>The formula has a pole near <code>Re = 7</code>, which a line would cross as its wells shut in. So the
factor is held below <code>Re = 100</code>, where friction is negligible.</p>
</html>"));
end frictionFactor;
