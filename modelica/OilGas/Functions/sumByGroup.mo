within OilGas.Functions;
function sumByGroup "Sums of the values that share a group number"
  extends Modelica.Icons.Function;
  input Real values[:] "Values to add";
  input Integer group[size(values, 1)] "Group of each value";
  input Integer nGroups "Number of groups";
  output Real sums[nGroups] "Sum of each group";
algorithm
  sums := zeros(nGroups);
  for i in 1:size(values, 1) loop
    sums[group[i]] := sums[group[i]] + values[i];
  end for;

  annotation (Documentation(info="<html>
<p>One pass over the values, so the cost does not grow with the number of groups.</p>
</html>"));
end sumByGroup;
