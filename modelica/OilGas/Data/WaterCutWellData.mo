within OilGas.Data;
record WaterCutWellData "Parameters of a WaterCutWell"
  extends WellStart;
  parameter Real PI(unit="kg/(s.Pa)") "Liquid inflow per drawdown";
  parameter Real WC(unit="1") "Water share of the liquid volume";
  parameter Real GOR(unit="1") "Reservoir gas per oil, by mass";
  parameter SI.Area K "Effective area of the injection valve";
  parameter SI.Length L "Length of annulus and tubing above the injection valve";
  parameter SI.Length H "Height of annulus and tubing above the injection valve";
  parameter SI.Length H_r "Depth of the reservoir below the injection valve";
  parameter SI.Area A_a=0.0174 "Cross-section of the annulus";
  parameter SI.Area A_t=0.0194 "Cross-section of the tubing";
  parameter Types.Pressure P_r=150e5 "Reservoir pressure";
  parameter SI.Temperature T_a=280 "Temperature in the annulus";
  parameter SI.Temperature T_t=280 "Temperature in the tubing";
  parameter Real alpha(unit="1") = 0.66 "Expansion constant of the injection valve";
  parameter Types.Pressure P_min=10e5 "Least pressure by which the valve's drop is divided";

  annotation (Documentation(info="<html>
<p>The defaults are the values that all wells of
<a href=\"modelica://OilGas.Systems.GasLiftField\">GasLiftField</a> share.</p>
</html>"));
end WaterCutWellData;
