within OilGas.Interfaces;
connector RealInput = input Real "Input signal"
  annotation (
    defaultComponentName="u",
    Icon(graphics={
      Polygon(points={{-100,100},{100,0},{-100,-100}}, lineColor={0,0,127}, fillColor={0,0,127}, fillPattern=FillPattern.Solid)}),
    Diagram(graphics={
      Polygon(points={{0,50},{100,0},{0,-50}}, lineColor={0,0,127}, fillColor={0,0,127}, fillPattern=FillPattern.Solid),
      Text(extent={{-500,-50},{-30,50}}, textString="%name", textColor={0,0,127},
        horizontalAlignment=TextAlignment.Right)}),
    Documentation(info="<html>
<p>Connects to the signals of <code>Modelica.Blocks</code>, and needs none of that package.</p>
</html>"));
