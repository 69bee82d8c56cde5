within OilGas.Data;
record FrictionWellData "Parameters of a FrictionWell"
  extends WellStart;
  parameter Types.Pressure p_res "Reservoir pressure";
  parameter Real GOR(unit="1") "Reservoir gas per oil, by mass";
  parameter Real PI(unit="kg/(s.Pa)") = 5e-6 "Oil inflow per drawdown";
  parameter SI.Length L_w=1500 "Length of the tubing above the injection valve";
  parameter SI.Length H_w=1000 "Height of the tubing above the injection valve";
  parameter SI.Diameter D_w=0.121 "Diameter of the tubing above the injection valve";
  parameter SI.Length L_b=500 "Length of the tubing below the injection valve";
  parameter SI.Length H_b=500 "Height of the tubing below the injection valve";
  parameter SI.Diameter D_b=0.121 "Diameter of the tubing below the injection valve";
  parameter SI.Length L_a=1500 "Length of the annulus";
  parameter SI.Length H_a=1000 "Height of the annulus";
  parameter SI.Diameter D_a=0.189 "Outer diameter of the annulus";
  parameter SI.Area C_iv=1e-4 "Effective area of the injection valve";
  parameter SI.Temperature T_a=301 "Temperature in the annulus";
  parameter SI.Temperature T_w=305 "Temperature in the tubing";

  annotation (Documentation(info="<html>
<p>The defaults are the values that all wells of
<a href=\"modelica://OilGas.Systems.ErodingField\">ErodingField</a> share.</p>
</html>"));
end FrictionWellData;
