within OilGas;
package Systems "Complete plants, with inputs and outputs"
  extends Modelica.Icons.Package;

  annotation (Documentation(info="<html>
<p>With its default parameters, each plant starts at the steady state that belongs to the start values
of its inputs.</p>
</html>"));
end Systems;
