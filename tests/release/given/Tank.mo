model Tank "A tank that drains in proportion to its level"
  parameter Real area(unit="m2") = 2, outlet = 0.5;
  input Real inflow(start=0.5, min=0, max=2);
  output Real level(unit="m", start=1, fixed=true);
equation
  area*der(level) = inflow - outlet*level;
end Tank;
