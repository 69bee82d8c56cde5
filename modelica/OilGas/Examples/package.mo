within OilGas;
package Examples "Open-loop experiments, ready to simulate"
  extends Modelica.Icons.ExamplesPackage;

  annotation (Documentation(info="<html>
<p>Each example drives the inputs of one plant. Its page says what to plot and what to expect.</p>
</html>"));
end Examples;
