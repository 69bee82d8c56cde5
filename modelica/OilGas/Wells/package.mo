within OilGas;
package Wells "Gas-lifted wells and their lift-gas supply"
  extends Modelica.Icons.VariantsPackage;

  annotation (Documentation(info="<html>
<p>Every well has the same ports and the same three mass balances, so one can replace another. They
differ in their pressure and inflow laws.</p>
</html>"));
end Wells;
