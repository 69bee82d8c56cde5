within OilGas.Valves;
model Choke "Choke at a fixed opening"
  extends BaseClasses.PartialChoke;
  parameter Real opening(unit="1", min=0, max=1) = 1 "Share of the full area that is open";
equation
  area = C*opening;

  annotation (Documentation(info="<html>
<pre>w = C*opening*sqrt(rho*positivePart(dp))</pre>
</html>"));
end Choke;
