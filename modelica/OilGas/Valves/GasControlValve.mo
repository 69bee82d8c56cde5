within OilGas.Valves;
model GasControlValve "Actuated gas valve with a linear characteristic"
  extends BaseClasses.PartialGasValve;

  Interfaces.RealInput opening(unit="1") "Stem position, from 0 to 1"
    annotation (Placement(transformation(origin={0,90}, extent={{-10,-10},{10,10}}, rotation=270)));
equation
  phi = opening;

  annotation (
    Icon(graphics={
      Line(points={{0,0},{0,55}}, color={70,80,95}),
      Rectangle(extent={{-28,55},{28,80}}, lineColor={70,80,95}, fillColor={226,231,237}, fillPattern=FillPattern.Solid, radius=8)}),
    Documentation(info="<html>
<p>The law of <a href=\"modelica://OilGas.Valves.BaseClasses.PartialGasValve\">PartialGasValve</a>, with
<code>phi</code> an input. The actuator has no lag.</p>
</html>"));
end GasControlValve;
