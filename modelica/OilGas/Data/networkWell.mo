within OilGas.Data;
function networkWell "Data of one well of the well network"
  extends Modelica.Icons.Function;
  input Types.DataSet dataSet "Printed or calibrated values";
  input Integer number "Number of the well; well 6 is like well 1";
  output VogelWellData data "Its parameters, and its steady state at 1 kg/s of lift gas";
protected
  constant SI.Volume V_a[5]={30,30,25,30,25} "Volume of the annulus";
  constant SI.Volume V_t[5]={18,18,15,18,15} "Volume of the tubing";
  constant SI.Length L_w[5]={400,400,800,600,500} "Depth below the injection valve";
  constant Real r_gor[5]={0.08,0.07,0.07,0.09,0.06} "Gas per oil";
  // First row printed, second row calibrated
  constant Real r_wc[2,5]={{0.4,0.7,0.2,0.5,0.5},{0.4,0.7,0.2,0.5,0.772}} "Water cut";
  constant SI.VolumeFlowRate Q_max[2,5]={{0.025,0.05,0.035,0.10,0.02},{0.025,0.05,0.035,0.01,0.02}}
    "Greatest inflow";
  constant SI.Mass m_ga[2,5]={
    {2954.5296,3389.43872,2307.8875,3405.6333,2321.46442},
    {2954.5296,3389.43872,2238.64758,2405.98788,2275.19103}} "Steady gas in the annulus";
  constant SI.Mass m_gt[2,5]={
    {938.349781,854.127999,791.343803,929.321638,777.646742},
    {938.349781,854.127999,754.178747,975.15106,727.480871}} "Steady gas in the tubing";
  constant SI.Mass m_lt[2,5]={
    {6242.26307,8566.39032,4665.67066,7837.49028,4960.65514},
    {6242.26307,8566.39032,4742.82452,3658.60438,5373.81168}} "Steady liquid in the tubing";
  Integer row=if dataSet == Types.DataSet.printed then 1 else 2 "Row of the data set";
  Integer i=mod(number - 1, 5) + 1 "Column of the well";
algorithm
  data := VogelWellData(
    m_ga_start=m_ga[row, i],
    m_gt_start=m_gt[row, i],
    m_lt_start=m_lt[row, i],
    V_a=V_a[i],
    V_t=V_t[i],
    L_w=L_w[i],
    r_wc=r_wc[row, i],
    r_gor=r_gor[i],
    Q_max=Q_max[row, i]);

  annotation (Documentation(info="<html>
<p>The five wells of K. Nalum, <em>Modeling and Dynamic Optimization in Oil Production</em> (2013). The
printed values give 27.46 kg/s of oil where the thesis reports 21.58. The calibrated set closes the gap
with two changes: <code>Q_max</code> of well 4 is 0.01 for 0.10, and the water cut of well 5 is
<strong>fitted</strong>, 0.772 for 0.5.</p>
</html>"));
end networkWell;
