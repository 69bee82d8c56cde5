within Modelica;
package Blocks
  package Types
    type Smoothness = enumeration(LinearSegments, ContinuousDerivative, ConstantSegments,
      MonotoneContinuousDerivative1, MonotoneContinuousDerivative2, ModifiedContinuousDerivative);
    type Extrapolation = enumeration(HoldLastPoint, LastTwoPoints, Periodic, NoExtrapolation);
    type TimeEvents = enumeration(Always, AtDiscontinuities, NoTimeEvents);
  end Types;

  package Interfaces
    connector RealInput = input Real;
    connector RealOutput = output Real;
    connector BooleanOutput = output Boolean;
    partial block SIMO parameter Integer nout = 1; RealInput u; RealOutput y[nout]; end SIMO;
    partial block MIMOs parameter Integer n = 1; RealInput u[n]; RealOutput y[n]; end MIMOs;
    partial block SI2SO RealInput u1, u2; RealOutput y; end SI2SO;
    partial block MI2MO parameter Integer n = 1; RealInput u1[n], u2[n]; RealOutput y[n]; end MI2MO;
    partial block MO parameter Integer nout = 1; RealOutput y[nout]; end MO;
    partial block SignalSource parameter Real offset = 0, startTime = 0; RealOutput y; end SignalSource;
    partial block partialBooleanSource BooleanOutput y; end partialBooleanSource;
    partial block NeverNamed Neither is this Modelica; end NeverNamed;
  end Interfaces;

  package Continuous
    block FirstOrder
      parameter Real k = 1, T = 1;
      Interfaces.RealInput u;
      Interfaces.RealOutput y;
    equation
      T*der(y) + y = k*u;
    end FirstOrder;
  end Continuous;

  // pyctrl puts its own equations in these.
  package Tables
    block CombiTable1Ds
      Real wrong = 1;
      annotation(Icon(graphics={Rectangle(extent={{-60, -60}, {60, 60}})}));
    end CombiTable1Ds;
    block CombiTable1Dv end CombiTable1Dv;
    block CombiTable2Ds end CombiTable2Ds;
    block CombiTable2Dv end CombiTable2Dv;
  end Tables;

  package Sources
    block CombiTimeTable end CombiTimeTable;
    block TimeTable end TimeTable;
    block Pulse end Pulse;
    block SawTooth end SawTooth;
    block Trapezoid end Trapezoid;
    block BooleanPulse end BooleanPulse;
  end Sources;
end Blocks;
