within OilGas.Examples;
model SpeedPulses "The compressor when its speed rises and falls"
  extends Modelica.Icons.Example;

  Systems.SubseaCompression plant(
    phi_rev=0,
    r=if time < 10 then 0.6892 elseif time < 40 then 0.6992 elseif time < 70 then 0.6892
      elseif time < 100 then 0.6792 else 0.6892,
    P_so=75e5) "The plant, with its inputs given"
    annotation (Placement(transformation(extent={{-60,-30},{60,30}})));

  annotation (
    experiment(StopTime=130, Interval=0.01, Tolerance=1e-8),
    Documentation(info="<html>
<p>Two pulses of 30 s, by 0.01 up and down. <code>plant.m_co</code> overshoots to 83.2 kg/s within 0.02 s
and settles at 81.7 kg/s. The size of the pulses is inferred from the published results.</p>
</html>"));
end SpeedPulses;
