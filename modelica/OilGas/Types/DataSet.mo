within OilGas.Types;
type DataSet = enumeration(
    printed "As printed in the thesis",
    calibrated "With two values changed so that the published oil rates are met")
  "Choice of well data for the well network";
