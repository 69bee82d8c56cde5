within OilGas.Valves;
model GasValve "Gas valve at a fixed opening"
  extends BaseClasses.PartialGasValve;
  parameter Real opening(unit="1", min=0, max=1) = 1 "Share of the full area that is open";
equation
  phi = opening;

  annotation (Documentation(info="<html>
<p>The law of <a href=\"modelica://OilGas.Valves.BaseClasses.PartialGasValve\">PartialGasValve</a>, with
<code>phi</code> a parameter.</p>
</html>"));
end GasValve;
