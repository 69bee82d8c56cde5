within OilGas.Data;
function networkLine "Data of one flowline of the well network"
  extends Modelica.Icons.Function;
  input Types.DataSet dataSet "Printed or calibrated well data";
  input Integer number "Number of the line; line 3 is like line 1";
  output PipelineRiserData data "Its parameters, and its steady state at 1 kg/s of lift gas per well";
protected
  constant SI.Mass steady[3,6]={
    {21834.8524,15743.0303,19794.8069,405.395186,3481.74742,4607.20289},
    {23258.9108,19666.5141,13137.2773,447.639709,4452.94364,3130.41787},
    {21771.8489,15120.0772,12731.8444,467.942544,3503.21327,3104.42398}}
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
