within OilGas.Valves;
model ChokeErosion "Sand wear of the choke that follows it"
  extends Interfaces.PartialInLine;
  parameter SI.Diameter D=0.121 "Bore of the pipe";
  parameter SI.Diameter d_p(displayUnit="mm") = 2.5e-4 "Diameter of a sand grain";
  parameter Real K=2e-9 "Material constant, in (m/s)^(-n)";
  parameter Real n(unit="1") = 2.6 "Exponent of the impact speed";
  parameter Types.Density rho_t=7800 "Density of the steel";
  parameter Real r_c=0.2 "Bend radius, as the number that sets the impact angle";
  parameter SI.Length D_g=0.05 "Gap between cage and body";
  parameter SI.Length H_g=0.15 "Height of the gallery";
  parameter Real C_1(unit="1") = 1.25 "Model factor";
  parameter Real GF(unit="1") = 2 "Geometry factor";
  parameter SI.Length E_start(displayUnit="mm") = 0 "Erosion at the start";

  Interfaces.RealInput sand(unit="kg/s", nominal=0.1) "Sand carried by the stream"
    annotation (Placement(transformation(origin={0,70}, extent={{-10,-10},{10,10}}, rotation=270)));
  Interfaces.RealOutput erosion(unit="m", displayUnit="mm", nominal=1e-3) "Depth worn away"
    annotation (Placement(transformation(origin={30,-70}, extent={{-10,-10},{10,10}}, rotation=270)));
  Interfaces.RealOutput erosion_rate(unit="m/s", displayUnit="mm/d", nominal=1e-10) "Rate of wear"
    annotation (Placement(transformation(origin={-30,-70}, extent={{-10,-10},{10,10}}, rotation=270)));

  SI.Length E(start=E_start, fixed=true, displayUnit="mm", nominal=1e-3) "Depth worn away";
  SI.Velocity v_p(nominal=10) "Impact speed";
protected
  final parameter SI.Angle alpha=atan(1/sqrt(2*r_c)) "Impact angle";
  final parameter Real s(unit="1") = sin(alpha) "Sine of the impact angle";
  final parameter Real F(unit="1") = 0.6*(s + 7.2*(s - s^2))^0.6*(1 - exp(-20*alpha)) "Ductility factor";
  final parameter Real G(unit="1") = d_p/D_g/0.1 "Grain size factor";
  final parameter SI.Area A_t=Functions.circleArea(D)/s "Area that the sand hits";
equation
  outlet.p = inlet.p;
  v_p = 0.75/(2*H_g*D_g)*inlet.m_flow/inlet.rho;
  erosion_rate = K*F*G*C_1*GF/(rho_t*A_t)*sand*v_p^n;
  der(E) = erosion_rate;
  erosion = E;

  annotation (
    defaultComponentName="wear",
    Icon(graphics={
      Rectangle(extent={{-70,-60},{70,60}}, lineColor={70,80,95}, fillColor={226,231,237}, fillPattern=FillPattern.Solid, radius=10),
      Polygon(points={{-55,-48},{-55,-14},{-26,-14},{-12,-30},{12,-34},{30,-14},{55,-14},{55,-48}},
        lineColor={70,80,95}, fillColor={70,80,95}, fillPattern=FillPattern.Solid),
      Ellipse(extent={{-44,26},{-30,40}}, lineColor={190,60,45}, fillColor={190,60,45}, fillPattern=FillPattern.Solid),
      Ellipse(extent={{-22,4},{-8,18}}, lineColor={190,60,45}, fillColor={190,60,45}, fillPattern=FillPattern.Solid),
      Ellipse(extent={{-6,28},{8,42}}, lineColor={190,60,45}, fillColor={190,60,45}, fillPattern=FillPattern.Solid),
      Ellipse(extent={{-2,-20},{12,-6}}, lineColor={190,60,45}, fillColor={190,60,45}, fillPattern=FillPattern.Solid),
      Ellipse(extent={{20,8},{34,22}}, lineColor={190,60,45}, fillColor={190,60,45}, fillPattern=FillPattern.Solid),
      Text(extent={{20,70},{200,110}}, textString="%name", textColor={70,80,95},
        horizontalAlignment=TextAlignment.Left)}),
    Documentation(info="<html>
<p>Place it directly upstream of any choke. It has no pressure drop, and wear does not change the flow.
The law is the form of DNVGL-RP-O501 used by S. Y. Ghebredngl, <em>Implementation of health-aware
MPC-controller in a gas-lifted well network</em> (2020).</p>
<pre>
v_p    = 0.75*(inlet.m_flow/inlet.rho)/(2*H_g*D_g)
alpha  = atan(1/sqrt(2*r_c)),   s = sin(alpha)
F      = 0.6*(s + 7.2*(s - s^2))^0.6*(1 - exp(-20*alpha))
G      = (d_p/D_g)/0.1
der(E) = K*F*G*C_1*GF*sand*v_p^n/(rho_t*A_t),   A_t = pi*D^2/(4*s)
</pre>
</html>"));
end ChokeErosion;
