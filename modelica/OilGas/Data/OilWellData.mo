within OilGas.Data;
record OilWellData "Parameters of an OilWell"
  extends WellStart;
  parameter SI.Length H_a=1500 "Height of the annulus";
  parameter SI.Length H_t=1500 "Height of the tubing above the injection valve";
  parameter SI.Length H_bh=500 "Depth of the reservoir below the injection valve";
  parameter SI.Diameter D_a=0.189 "Outer diameter of the annulus";
  parameter SI.Diameter D_t=0.121 "Diameter of the tubing";
  parameter SI.Area C_iv=1e-4 "Effective area of the injection valve";
  parameter SI.Area C_r=2.6e-4 "Effective area of the inflow from the reservoir";
  parameter Real GOR(unit="1") = 0.01 "Reservoir gas per oil, by mass";
  parameter Types.Pressure P_r=150e5 "Reservoir pressure";
  parameter SI.Temperature T_a=301 "Temperature in the annulus";
  parameter SI.Temperature T_t=305 "Temperature in the tubing";

  annotation (Documentation(info="<html>
<p>The defaults are those of <a href=\"modelica://OilGas.Systems.HeadingWell\">HeadingWell</a>.</p>
</html>"));
end OilWellData;
