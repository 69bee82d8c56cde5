within OilGas.Data;
function erodingWell "Data of one well of the eroding field"
  extends Modelica.Icons.Function;
  input Integer number "Number of the well; well 4 is like well 1";
  output FrictionWellData data "Its parameters, and its steady state among three wells at 0.5 kg/s each";
protected
  constant SI.Pressure p_res[3]={150e5,155e5,160e5} "Reservoir pressure";
  constant Real GOR[3]={0.10,0.12,0.11} "Gas per oil";
  constant SI.Mass m_ga[3]={1111.95853,1111.91904,1151.1922} "Steady gas in the annulus";
  constant SI.Mass m_gt[3]={773.147928,820.984996,809.472098} "Steady gas in the tubing";
  constant SI.Mass m_lt[3]={6450.9398,5946.6551,6360.36188} "Steady oil in the tubing";
  Integer i=mod(number - 1, 3) + 1 "Column of the well";
algorithm
  data := FrictionWellData(
    m_ga_start=m_ga[i],
    m_gt_start=m_gt[i],
    m_lt_start=m_lt[i],
    p_res=p_res[i],
    GOR=GOR[i]);

  annotation (Documentation(info="<html>
<p>The three wells of S. Y. Ghebredngl, <em>Implementation of health-aware MPC-controller in a gas-lifted
well network</em> (2020). Where its tables and its program listings differ, these are the listings'
values, which give the published operating point.</p>
</html>"));
end erodingWell;
