within OilGas.Functions;
function laminarResistance "Pressure loss per volume flow in a pipe, by Hagen-Poiseuille"
  extends Modelica.Icons.Function;
  input SI.DynamicViscosity mu "Viscosity";
  input SI.Length L "Length";
  input SI.Length D "Diameter";
  output Real k(unit="Pa.s/m3") "Resistance";
algorithm
  k := 128*mu*L/(3.14*D^4);

  annotation (
    Inline=true,
    Documentation(info="<html>
<pre>k = 128*mu*L/(pi*D^4)</pre>
<p>Pi is rounded to 3.14, as in Ghebredngl (2020).</p>
</html>"));
end laminarResistance;
