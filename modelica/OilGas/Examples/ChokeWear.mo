within OilGas.Examples;
model ChokeWear "Choke erosion over 500 days with no regard for wear"
  extends Modelica.Icons.Example;

  Systems.ErodingField plant(
    w_gl=fill(min(0.5 + 0.01*time/86400, 2), 3),
    sand=fill(0.1, 3)) "The plant, with its inputs given"
    annotation (Placement(transformation(extent={{-60,-30},{60,30}})));

  annotation (
    experiment(StopTime=43200000, Interval=86400, Tolerance=1e-8),
    Documentation(info="<html>
<p>Lift gas rises by 0.01 kg/s a day to 2 kg/s and stays there. <code>plant.erosion</code> ends at 1.62,
2.10 and 2.03 mm, so two chokes pass their limit of 2 mm.</p>
</html>"));
end ChokeWear;
