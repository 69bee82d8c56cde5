within OilGas.Valves;
model ExpansionChoke "Open choke whose flow is reduced by gas expansion"
  extends BaseClasses.PartialChoke;
  parameter Real alpha(unit="1") = 0.66 "Expansion constant";
  parameter Types.Pressure p_min=10e5 "Least pressure by which the drop is divided";

  Real Y(unit="1") "Expansion factor";
equation
  Y = 1 - alpha*dp/max(inlet.p, p_min);
  area = C*Y;

  annotation (Documentation(info="<html>
<pre>
Y = 1 - alpha*dp/max(inlet.p, p_min)
w = C*Y*sqrt(rho*positivePart(dp))
</pre>
</html>"));
end ExpansionChoke;
