within;
package OilGas "Gas-lifted wells, flowlines and gas compression, for control studies"
  extends Modelica.Icons.Package;
  import Modelica.Units.SI;

  annotation (
    version="0.1.0",
    uses(Modelica(version="4.0.0")),
    Icon(graphics={
      Polygon(points={{0,80},{-44,0},{-50,-28},{-36,-58},{0,-74},{36,-58},{50,-28},{44,0}},
        lineColor={20,110,80}, fillColor={20,110,80}, fillPattern=FillPattern.Solid)}),
    Documentation(info="<html>
<p>Lumped models of oil and gas production, small enough to optimize and each checked against
published results. Start with <a href=\"modelica://OilGas.Examples\">Examples</a>; the complete plants
are in <a href=\"modelica://OilGas.Systems\">Systems</a>.</p>
<p>To build a plant, place one <a href=\"modelica://OilGas.Fluid\">Fluid</a>, then join outlets to
inlets so that components that hold mass alternate with components that set a flow. The result is an
explicit ODE. All values are in SI units and all pressures are absolute.</p>
</html>"));
end OilGas;
