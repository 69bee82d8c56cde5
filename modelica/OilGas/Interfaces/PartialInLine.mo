within OilGas.Interfaces;
partial model PartialInLine "Component that well fluid passes through unchanged"
  FluidInlet inlet "Upstream side"
    annotation (Placement(transformation(extent={{-110,-10},{-90,10}})));
  FluidOutlet outlet "Downstream side"
    annotation (Placement(transformation(extent={{90,-10},{110,10}})));
equation
  inlet.m_flow + outlet.m_flow = 0;
  outlet.w_gas = inlet.w_gas;
  outlet.w_oil = inlet.w_oil;
  outlet.w_water = inlet.w_water;
  outlet.rho = inlet.rho;

  annotation (
    Icon(graphics={Line(points={{-100,0},{100,0}}, color={20,110,80}, thickness=0.5)}),
    Documentation(info="<html>
<p>Holds no mass. A subclass adds one equation between the pressures and the flow.</p>
</html>"));
end PartialInLine;
