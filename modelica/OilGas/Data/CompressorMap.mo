within OilGas.Data;
record CompressorMap "Pressure ratio and efficiency as polynomials in flow and speed"
  extends Modelica.Icons.Record;
  parameter Real a[6]={-5.9262,0.2509,-21.68,-0.0013,-0.00723,24.005} "Coefficients of the pressure ratio";
  parameter Real b[6]={0.4146,0.009058,-0.09977,-0.0001147,0.01962,-1.310}
    "Coefficients of the polytropic efficiency";

  annotation (Documentation(info="<html>
<p>With <code>F</code> the suction flow in m3/min and <code>r</code> the relative speed:</p>
<pre>
Psi = a*{1, F/r, r, (F/r)^2, F, r^2}
eta = b*{1, F/r, r, (F/r)^2, F, r^2}
</pre>
<p>The defaults are those of Ivo (2018) and hold only near its nominal point. <code>a[1]</code> is
<strong>fitted</strong> to that point, which the printed -5.297 misses.</p>
</html>"));
end CompressorMap;
