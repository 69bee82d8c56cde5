within OilGas.Wells;
package BaseClasses "What the wells share"
  extends Modelica.Icons.BasesPackage;

  annotation (Documentation(info="<html>
<p>Extend these to write a well with other pressure or inflow laws.</p>
</html>"));
end BaseClasses;
