within OilGas;
package Data "Parameter records and published data sets"
  extends Modelica.Icons.RecordsPackage;

  annotation (Documentation(info="<html>
<p>One record type for each kind of well, and functions that give the data of a numbered well in a
published field. Past the last published well, the functions start again at the first.</p>
</html>"));
end Data;
