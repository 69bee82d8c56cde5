within OilGas;
package Types "Quantities and choices"
  extends Modelica.Icons.TypesPackage;

  annotation (Documentation(info="<html>
<p>SI types with the nominal values and display units of an oil field, and enumerations.</p>
</html>"));
end Types;
