within OilGas.Valves;
model ControlChoke "Actuated choke with an equal-percentage characteristic"
  extends BaseClasses.PartialChoke;
  parameter Real rangeability(unit="1") = 50 "Area when fully open over area at zero opening";

  Interfaces.RealInput opening(unit="1") "Stem position, from 0 to 1"
    annotation (Placement(transformation(origin={0,90}, extent={{-10,-10},{10,10}}, rotation=270)));
equation
  area = C*exp(log(rangeability)*(opening - 1));

  annotation (
    Icon(graphics={
      Line(points={{0,0},{0,55}}, color={70,80,95}),
      Rectangle(extent={{-28,55},{28,80}}, lineColor={70,80,95}, fillColor={226,231,237}, fillPattern=FillPattern.Solid, radius=8)}),
    Documentation(info="<html>
<pre>w = C*rangeability^(opening - 1)*sqrt(rho*positivePart(dp))</pre>
<p>The choke never closes: at zero opening, 2 % of its area is left by default.</p>
</html>"));
end ControlChoke;
