within;
package Textbook "Small plants with known answers, for trying out control methods"
  extends Modelica.Icons.Package;
  import Modelica.Units.SI;

  annotation (
    version="0.1.0",
    uses(Modelica(version="4.0.0")),
    Documentation(info="<html>
<p>Each plant is a single class of a few equations, and a pattern for a first model of your own.</p>
</html>"));
end Textbook;
