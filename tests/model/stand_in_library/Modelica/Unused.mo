within Modelica;
package Unused
  This is no Modelica, so a test fails if the file is ever read.
end Unused;
