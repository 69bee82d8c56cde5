within OilGas.Examples;
model SourcePressurePulses "The compressor when the source pressure rises and falls"
  extends Modelica.Icons.Example;

  Systems.SubseaCompression plant(
    phi_rev=0,
    r=0.6892,
    P_so=if time < 10 then 75e5 elseif time < 40 then 81e5 elseif time < 70 then 75e5
      elseif time < 100 then 69e5 else 75e5) "The plant, with its inputs given"
    annotation (Placement(transformation(extent={{-60,-30},{60,30}})));

  annotation (
    experiment(StopTime=130, Interval=0.05, Tolerance=1e-8),
    Documentation(info="<html>
<p>Two pulses of 30 s, to 81 and to 69 bar. The low one takes <code>plant.I_s</code> to 0.954, past the
limit of 0.92 that the controllers must keep.</p>
</html>"));
end SourcePressurePulses;
