model TankFitted "With parameters fitted to logs"
  extends Tank(
    outlet=0.39996183204371427);
end TankFitted;
