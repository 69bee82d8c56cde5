within OilGas.Data;
function networkLine "Data of one flowline of the well network"
  extends Modelica.Icons.Function;
  input Types.DataSet dataSet "Printed or calibrated well data";
  input Integer number "Number of the line; line 3 is like line 1";
  output PipelineRiserData data "Its parameters, and its steady state at 1 kg/s of lift gas per well";
protected
  constant SI.Mass steady[3,6]={
    {21834.85,15743.03,19794.81,405.40,3481.75,4607.20},
    {21771.85,15120.08,12731.84,467.94,3503.21,3104.42},
    {21771.85,15120.08,12731.84,467.94,3503.21,3104.42}}
    "Masses in line 1, in line 2 with printed data, and in line 2 with calibrated data";
  Integer row=if mod(number, 2) == 1 then 1 elseif dataSet == Types.DataSet.printed then 2 else 3
    "Row of the line";
algorithm
  data := PipelineRiserData(
    m_gp_start=steady[row, 1],
    m_op_start=steady[row, 2],
    m_wp_start=steady[row, 3],
    m_gr_start=steady[row, 4],
    m_or_start=steady[row, 5],
    m_wr_start=steady[row, 6]);

  annotation (Documentation(info="<html>
<p>The lines are built alike. They differ in their start values, which are steady when an odd line
carries wells 1 and 2 of <a href=\"modelica://OilGas.Data.networkWell\">networkWell</a> and an even line
carries wells 3 to 5.</p>
</html>"));
end networkLine;
