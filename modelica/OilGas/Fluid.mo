within OilGas;
model Fluid "Fluid properties and constants that all components of a plant share"
  parameter SI.MolarMass M=0.0195 "Molar mass of the gas" annotation (Dialog(group="Gas"));
  parameter Real Z(unit="1") = 1 "Compressibility factor of the gas" annotation (Dialog(group="Gas"));
  parameter Real gamma(unit="1") = 1.24 "Ratio of the specific heats of the gas"
    annotation (Dialog(group="Gas"));
  parameter Types.Density rho_o=930 "Density of oil" annotation (Dialog(group="Liquids"));
  parameter Types.Density rho_w=1030 "Density of water" annotation (Dialog(group="Liquids"));
  parameter SI.DynamicViscosity mu_o=1e-4 "Viscosity of oil" annotation (Dialog(group="Liquids"));
  parameter SI.DynamicViscosity mu_w=8.94e-4 "Viscosity of water" annotation (Dialog(group="Liquids"));
  parameter SI.Acceleration g=9.81 "Acceleration of gravity" annotation (Dialog(group="Constants"));
  parameter SI.MolarHeatCapacity R=8.3145 "Molar gas constant" annotation (Dialog(group="Constants"));
  parameter SI.PressureDifference eps(displayUnit="Pa") = 0.1
    "Pressure drop over which a one-way flow is smoothed as it stops"
    annotation (Dialog(group="Numerics"));

  final parameter SI.SpecificHeatCapacity Rs=Z*R/M "Pressure of the gas per density and temperature";
  final parameter Real kappa(unit="1") = gamma/(gamma - 1) "Molar heat capacity of the gas over R";
  final parameter SI.SpecificHeatCapacity cp=kappa*R/M "Heat capacity of the gas at constant pressure";

  annotation (
    defaultComponentName="fluid",
    defaultComponentPrefixes="inner",
    missingInnerMessage="Place OilGas.Fluid at the top level of the model to set the fluid properties.",
    Icon(graphics={
      Rectangle(extent={{-60,30},{60,90}}, lineColor={252,228,160}, fillColor={252,228,160}, fillPattern=FillPattern.Solid),
      Rectangle(extent={{-60,-40},{60,30}}, lineColor={150,205,180}, fillColor={150,205,180}, fillPattern=FillPattern.Solid),
      Rectangle(extent={{-60,-90},{60,-40}}, lineColor={150,195,235}, fillColor={150,195,235}, fillPattern=FillPattern.Solid),
      Rectangle(extent={{-60,-90},{60,90}}, lineColor={70,80,95}),
      Text(extent={{-150,100},{150,140}}, textString="%name", textColor={70,80,95})}),
    Documentation(info="<html>
<p>Oil and water are incompressible, nothing dissolves or evaporates, and the gas follows</p>
<pre>p = rho*Rs*T,   Rs = Z*R/M</pre>
<p><code>R</code> and <code>g</code> are parameters because published models round them differently.
<code>eps</code> is the width of <a href=\"modelica://OilGas.Functions.positivePart\">positivePart</a>
in every one-way flow: a larger value helps a solver across a closing valve, and lets the closed valve
leak more.</p>
</html>"));
end Fluid;
