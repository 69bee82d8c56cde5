within OilGas.Examples;
model RecyclePulse "The compressor when the recycle valve opens"
  extends Modelica.Icons.Example;

  Systems.SubseaCompression plant(
    phi_rev=if time < 10 then 0 elseif time < 40 then 0.3 else 0,
    r=0.6892,
    P_so=75e5) "The plant, with its inputs given"
    annotation (Placement(transformation(extent={{-60,-30},{60,30}})));

  annotation (
    experiment(StopTime=80, Interval=0.05, Tolerance=1e-8),
    Documentation(info="<html>
<p>The valve opens to 0.3 for 30 s. <code>plant.I_s</code> falls to 0.868, while the hot recycle warms
<code>plant.T_sc</code> by 9 K. The opening is inferred from the published results.</p>
</html>"));
end RecyclePulse;
