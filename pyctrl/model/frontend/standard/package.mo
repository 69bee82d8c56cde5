within;
package Modelica "Stands in for the Modelica Standard Library where a model needs only its basics"
  package Constants "Values of the 2019 SI and of CODATA 2018"
    final constant Real e = 2.718281828459045;
    final constant Real pi = 3.141592653589793;
    final constant Real D2R = 0.017453292519943295;
    final constant Real R2D = 57.29577951308232;
    final constant Real gamma = 0.5772156649015329;
    final constant Real eps = 1e-15;
    final constant Real small = 1e-60;
    final constant Real inf = 1e60;
    final constant Integer Integer_inf = 2147483647;
    final constant Real c = 299792458;
    final constant Real g_n = 9.80665;
    final constant Real G = 6.6743e-11;
    final constant Real q = 1.602176634e-19;
    final constant Real F = 96485.33212331001;
    final constant Real h = 6.62607015e-34;
    final constant Real k = 1.380649e-23;
    final constant Real R = 8.31446261815324;
    final constant Real sigma = 5.6703744191844314e-8;
    final constant Real N_A = 6.02214076e23;
    final constant Real mu_0 = 1.25663706212e-6;
    final constant Real epsilon_0 = 8.8541878128e-12;
    final constant Real T_zero = -273.15;
  end Constants;

  package Math
    function sin input Real u; output Real y; algorithm y := .sin(u); end sin;
    function cos input Real u; output Real y; algorithm y := .cos(u); end cos;
    function tan input Real u; output Real y; algorithm y := .tan(u); end tan;
    function asin input Real u; output Real y; algorithm y := .asin(u); end asin;
    function acos input Real u; output Real y; algorithm y := .acos(u); end acos;
    function atan input Real u; output Real y; algorithm y := .atan(u); end atan;
    function sinh input Real u; output Real y; algorithm y := .sinh(u); end sinh;
    function cosh input Real u; output Real y; algorithm y := .cosh(u); end cosh;
    function tanh input Real u; output Real y; algorithm y := .tanh(u); end tanh;
    function exp input Real u; output Real y; algorithm y := .exp(u); end exp;
    function log input Real u; output Real y; algorithm y := .log(u); end log;
    function log10 input Real u; output Real y; algorithm y := .log10(u); end log10;
    function atan2 input Real u1; input Real u2; output Real y; algorithm y := .atan2(u1, u2); end atan2;
    function asinh input Real u; output Real y; algorithm y := .log(u + .sqrt(u*u + 1)); end asinh;
    function acosh input Real u; output Real y; algorithm y := .log(u + .sqrt(u*u - 1)); end acosh;
  end Math;

  package Blocks
    package Interfaces
      connector RealInput = input Real;
      connector RealOutput = output Real;
      connector IntegerInput = input Integer;
      connector IntegerOutput = output Integer;
      connector BooleanInput = input Boolean;
      connector BooleanOutput = output Boolean;
    end Interfaces;
  end Blocks;
end Modelica;
