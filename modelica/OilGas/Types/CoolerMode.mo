within OilGas.Types;
type CoolerMode = enumeration(
    fixedDuty "Removes heat at a fixed rate",
    fixedTemperature "Holds its outlet temperature perfectly")
  "What a cooler keeps constant";
