within OilGas;
package Valves "Chokes for well fluid and valves for gas"
  extends Modelica.Icons.VariantsPackage;

  annotation (Documentation(info="<html>
<p>A valve holds no mass: it sets the flow from the pressures at its two ports.</p>
</html>"));
end Valves;
