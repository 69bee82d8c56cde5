within OilGas.Examples;
model FieldSteps "The gas-lift field when lift gas is cut and restored"
  extends Modelica.Icons.Example;

  Systems.GasLiftField plant(
    w_gl={2.2,2.5,1.8} - fill(if time < 72000 then 0 elseif time < 144000 then 0.5 else 0, 3)) "The plant, with its inputs given"
    annotation (Placement(transformation(extent={{-60,-30},{60,30}})));

  annotation (
    experiment(StopTime=216000, Interval=60, Tolerance=1e-8),
    Documentation(info="<html>
<p>Three periods of 20 h, with 0.5 kg/s less lift gas to each well in the second. After the last step,
<code>plant.w_lp</code> rises with time constants of 1.10, 1.15 and 0.89 h.</p>
</html>"));
end FieldSteps;
