within OilGas;
package Flowlines "From the chokes to the separator"
  extends Modelica.Icons.VariantsPackage;

  annotation (Documentation(info="<html>
<p>Components that gather well fluid, carry it to the surface and receive it there.</p>
</html>"));
end Flowlines;
