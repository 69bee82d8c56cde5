within OilGas.Data;
record PipelineRiserData "Parameters of a PipelineRiser"
  extends Modelica.Icons.Record;
  parameter SI.Mass m_gp_start "Gas in the pipeline at the start";
  parameter SI.Mass m_op_start "Oil in the pipeline at the start";
  parameter SI.Mass m_wp_start "Water in the pipeline at the start";
  parameter SI.Mass m_gr_start "Gas in the riser at the start";
  parameter SI.Mass m_or_start "Oil in the riser at the start";
  parameter SI.Mass m_wr_start "Water in the riser at the start";
  parameter SI.Length L_p=13000 "Length of the pipeline";
  parameter SI.Length L_r=600 "Height of the riser";
  parameter SI.Radius r_p=0.1 "Radius of the pipeline";
  parameter SI.Radius r_r=0.1 "Radius of the riser";
  parameter SI.Length rough=2.8e-5 "Wall roughness";
  parameter SI.Temperature T_p=330 "Temperature in the pipeline";
  parameter SI.Temperature T_r=330 "Temperature in the riser";
  parameter Real K_Gp(unit="1") = 0.03 "Gas flow coefficient of the low point";
  parameter Real K_Lp(unit="1") = 1 "Liquid flow coefficient of the low point";
  parameter SI.Area K_Gr=0.0034 "Effective area of the outlet valve for gas";
  parameter SI.Area K_Lr=0.0014 "Effective area of the outlet valve for liquid";

  annotation (Documentation(info="<html>
<p>The defaults are the values that all lines of
<a href=\"modelica://OilGas.Systems.WellNetwork\">WellNetwork</a> share.</p>
</html>"));
end PipelineRiserData;
