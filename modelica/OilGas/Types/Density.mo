within OilGas.Types;
type Density = SI.Density(displayUnit="kg/m3", nominal=100) "Density, shown in kg/m3";
