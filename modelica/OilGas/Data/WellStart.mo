within OilGas.Data;
record WellStart "Start values of any well"
  extends Modelica.Icons.Record;
  parameter SI.Mass m_ga_start "Gas in the annulus at the start";
  parameter SI.Mass m_gt_start "Gas in the tubing at the start";
  parameter SI.Mass m_lt_start "Liquid in the tubing at the start";

  annotation (Documentation(info="<html>
<p>The part that all well records share.</p>
</html>"));
end WellStart;
