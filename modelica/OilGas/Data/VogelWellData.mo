within OilGas.Data;
record VogelWellData "Parameters of a VogelWell"
  extends WellStart;
  parameter SI.Volume V_a "Volume of the annulus";
  parameter SI.Volume V_t "Volume of the tubing";
  parameter SI.Length L_w "Depth of the reservoir below the injection valve";
  parameter Real r_wc(unit="1") "Water cut";
  parameter Real r_gor(unit="1") "Reservoir gas per oil, by mass";
  parameter SI.VolumeFlowRate Q_max "Liquid inflow at zero bottom-hole pressure";
  parameter Real C(unit="1") = 0.8 "Curvature of the inflow curve";
  parameter Types.Pressure p_r=250e5 "Reservoir pressure";
  parameter SI.Area A_a=0.02 "Cross-section of the annulus";
  parameter SI.Area A_t=0.012 "Cross-section of the tubing";
  parameter SI.Area C_iv=1.6e-4 "Effective area of the injection valve";
  parameter SI.Temperature T_a=350 "Temperature in the annulus";
  parameter SI.Temperature T_t=350 "Temperature in the tubing";

  annotation (Documentation(info="<html>
<p>The defaults are the values that all wells of
<a href=\"modelica://OilGas.Systems.WellNetwork\">WellNetwork</a> share.</p>
</html>"));
end VogelWellData;
