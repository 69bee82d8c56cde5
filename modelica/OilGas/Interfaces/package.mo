within OilGas;
package Interfaces "Connectors"
  extends Modelica.Icons.InterfacesPackage;

  annotation (Documentation(info="<html>
<p>A port pairs a pressure with a mass flow, so either side may set either one. What the stream carries
(its phases and density, or its temperature) passes from the outlet to the inlet.</p>
<p>Join one outlet to one inlet. Streams meet in a manifold or a mixer, and part at a component with
several outlets.</p>
</html>"));
end Interfaces;
