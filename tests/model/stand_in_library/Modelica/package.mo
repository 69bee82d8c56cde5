within;
package Modelica "Stands in for the standard library in tests: its names, and none of its text"
end Modelica;
