within OilGas.Data;
function fieldWell "Data of one well of the gas-lift field"
  extends Modelica.Icons.Function;
  input Integer number "Number of the well; well 4 is like well 1";
  output WaterCutWellData data "Its parameters, and its steady state at 2 kg/s of lift gas";
protected
  constant Real PI[3]={25100,16300,16200} "Productivity index in kg/(h.bar)";
  constant Real WC[3]={0.20,0.10,0.25} "Water cut";
  constant Real GOR[3]={0.05,0.07,0.03} "Gas per oil";
  constant Real K[3]={68.43,67.82,67.82} "Injection valve constant, for kg/h and bar";
  constant SI.Length L[3]={2758,2559,2677} "Length above the injection valve";
  constant SI.Length H[3]={2271,2344,1863} "Height above the injection valve";
  constant SI.Length H_r[3]={114,67,61} "Depth below the injection valve";
  constant SI.Mass m_ga[3]={8117.97702,7619.15852,8060.01971} "Steady gas in the annulus";
  constant SI.Mass m_gt[3]={1471.39471,1487.89897,1161.78955} "Steady gas in the tubing";
  constant SI.Mass m_lt[3]={22041.9307,17740.3538,25451.039} "Steady liquid in the tubing";
  Integer i=mod(number - 1, 3) + 1 "Column of the well";
algorithm
  data := WaterCutWellData(
    m_ga_start=m_ga[i],
    m_gt_start=m_gt[i],
    m_lt_start=m_lt[i],
    PI=PI[i]/3600e5,
    WC=WC[i],
    GOR=GOR[i],
    K=K[i]/(3600*sqrt(1e5)),
    L=L[i],
    H=H[i],
    H_r=H_r[i]);

  annotation (Documentation(info="<html>
<p>The three wells of R. L. Gull&oslash;y, <em>Robust MPC for optimal oil production under the presence of
uncertainties</em> (2022), converted to SI. Nothing is fitted.</p>
</html>"));
end fieldWell;
