within OilGas.Examples;
model CasingHeading "A well that oscillates once its choke is opened wide"
  extends Modelica.Icons.Example;

  Systems.HeadingWell plant(
    choke=if time < 3600 then 0.65 else 0.95,
    w_gl=0.4) "The plant, with its inputs given"
    annotation (Placement(transformation(extent={{-60,-30},{60,30}})));

  annotation (
    experiment(StopTime=43200, Interval=10, Tolerance=1e-8),
    Documentation(info="<html>
<p>After an hour the choke opens to 0.95. <code>plant.w_oil</code> then swings between 0 and 20 kg/s with
a period of 53 min, and <code>plant.w_iv</code> stops in every cycle.</p>
</html>"));
end CasingHeading;
