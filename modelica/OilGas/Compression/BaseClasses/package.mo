within OilGas.Compression;
package BaseClasses "What the vessels share"
  extends Modelica.Icons.BasesPackage;

  annotation (Documentation(info="<html>
<p>Extend these to write a gas volume with other ports.</p>
</html>"));
end BaseClasses;
