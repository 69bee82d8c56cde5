within OilGas.Valves;
package BaseClasses "What the valves share"
  extends Modelica.Icons.BasesPackage;

  annotation (Documentation(info="<html>
<p>Extend these to write a valve with another characteristic.</p>
</html>"));
end BaseClasses;
