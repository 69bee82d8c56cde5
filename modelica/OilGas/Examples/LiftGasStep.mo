within OilGas.Examples;
model LiftGasStep "The well network after a step in lift gas"
  extends Modelica.Icons.Example;

  Systems.WellNetwork plant(
    w_gl=fill(if time < 3600 then 1 else 1.4, 5)) "The plant, with its inputs given"
    annotation (Placement(transformation(extent={{-60,-30},{60,30}})));

  annotation (
    experiment(StopTime=86400, Interval=60, Tolerance=1e-8),
    Documentation(info="<html>
<p>After an hour the supply rises from 5 to 7 kg/s, split evenly. <code>plant.w_oil</code> swings with a
period of a few hours and settles from 21.57 to 22.88 kg/s.</p>
</html>"));
end LiftGasStep;
