within OilGas;
package Compression "Parts of a dry-gas compressor train"
  extends Modelica.Icons.VariantsPackage;

  annotation (Documentation(info="<html>
<p>After O. F. Ivo, <em>Performance Analysis of Deterministic, Min-Max and Multi-Stage NMPC Applied to a
Subsea Gas Compression System</em> (2018). The valves are in
<a href=\"modelica://OilGas.Valves\">Valves</a>.</p>
</html>"));
end Compression;
