within OilGas.Types;
type Pressure = SI.Pressure(nominal=1e7) "Absolute pressure of the order of 100 bar";
