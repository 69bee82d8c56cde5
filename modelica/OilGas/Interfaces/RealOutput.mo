within OilGas.Interfaces;
connector RealOutput = output Real "Output signal"
  annotation (
    defaultComponentName="y",
    Icon(graphics={
      Polygon(points={{-100,100},{100,0},{-100,-100}}, lineColor={0,0,127}, fillColor={255,255,255}, fillPattern=FillPattern.Solid)}),
    Diagram(graphics={
      Polygon(points={{-100,50},{0,0},{-100,-50}}, lineColor={0,0,127}, fillColor={255,255,255}, fillPattern=FillPattern.Solid),
      Text(extent={{30,-50},{700,50}}, textString="%name", textColor={0,0,127},
        horizontalAlignment=TextAlignment.Left)}),
    Documentation(info="<html>
<p>Connects to the signals of <code>Modelica.Blocks</code>, and needs none of that package.</p>
</html>"));
