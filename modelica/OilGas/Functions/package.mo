within OilGas;
package Functions "Flow laws and other shared formulas"
  extends Modelica.Icons.FunctionsPackage;

  annotation (Documentation(info="<html>
<p>None of these functions causes an event.</p>
</html>"));
end Functions;
