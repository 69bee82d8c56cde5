// Blocks of the standard library that it writes with `when` or with external objects, though their
// output is a plain function of time or of the input. These take their places under the same names.
// Each is put on one line, so it may hold no comment.
package Modelica
  package Blocks
    package Tables
      block CombiTable1Ds "Look-up of several columns with one input"
        extends Modelica.Blocks.Interfaces.SIMO(final nout=size(columns, 1));
        extends PyctrlTables.Curves;
      equation
        for i in 1:nout loop
          y[i] = PyctrlTables.curve(table, columns[i], u, smoothness, extrapolation, file);
        end for;
      end CombiTable1Ds;

      block CombiTable1Dv "Look-up of several columns, each with its own input"
        extends Modelica.Blocks.Interfaces.MIMOs(final n=size(columns, 1));
        extends PyctrlTables.Curves;
      equation
        for i in 1:n loop
          y[i] = PyctrlTables.curve(
            table, columns[i], u[i], smoothness, extrapolation, file);
        end for;
      end CombiTable1Dv;

      block CombiTable2Ds "Look-up with two inputs"
        extends Modelica.Blocks.Interfaces.SI2SO;
        extends PyctrlTables.Surface;
      equation
        y = PyctrlTables.surface(table, u1, u2, smoothness, extrapolation, file);
      end CombiTable2Ds;

      block CombiTable2Dv "Look-up with pairs of inputs"
        extends Modelica.Blocks.Interfaces.MI2MO;
        extends PyctrlTables.Surface;
      equation
        for i in 1:n loop
          y[i] = PyctrlTables.surface(table, u1[i], u2[i], smoothness, extrapolation, file);
        end for;
      end CombiTable2Dv;
    end Tables;

    package Sources
      block CombiTimeTable "Look-up of several columns over time"
        extends Modelica.Blocks.Interfaces.MO(final nout=size(columns, 1));
        extends PyctrlTables.Table;
        parameter Integer columns[:] = 2:size(table, 2) "Those that are looked up";
        parameter Real timeScale(unit="s") = 1 "The unit of the first column";
        parameter Real offset[:] = {0} "Added to the outputs";
        parameter Real startTime(unit="s") = 0 "Before it, the outputs are the offsets";
        parameter Real shiftTime(unit="s") = startTime "Added to the first column";
        parameter Modelica.Blocks.Types.TimeEvents timeEvents =
          Modelica.Blocks.Types.TimeEvents.Always "Not used: every row is met exactly";
        final parameter Real t_min(unit="s") = PyctrlTables.first(table, 1, 1, file)*timeScale;
        final parameter Real t_max(unit="s") = PyctrlTables.last(table, 1, 1, file)*timeScale;
      equation
        for i in 1:nout loop
          y[i] = offset[min(i, size(offset, 1))] + (if time < startTime then 0 else
            PyctrlTables.curve(table, columns[i], (time - shiftTime)/timeScale, smoothness,
              extrapolation, file));
        end for;
      end CombiTimeTable;

      block TimeTable "Straight lines between points in time"
        extends PyctrlTables.Points;
        parameter Real timeScale(unit="s") = 1 "The unit of the first column";
        extends Modelica.Blocks.Interfaces.SignalSource;
        parameter Real shiftTime(unit="s") = startTime "Added to the first column";
      equation
        y = offset + (if time < startTime then 0 else
          PyctrlTables.curve(table, 2, (time - shiftTime)/timeScale,
            Modelica.Blocks.Types.Smoothness.LinearSegments,
            Modelica.Blocks.Types.Extrapolation.LastTwoPoints, ""));
      end TimeTable;

      block Pulse "Rectangular pulses"
        parameter Real amplitude = 1 "Height";
        parameter Real width(min=0, max=100) = 50 "In percent of the period";
        extends PyctrlTables.Periodic;
      equation
        y = offset + (if running and phase < period*width/100 then amplitude else 0);
      end Pulse;

      block SawTooth "Ramps that drop back"
        parameter Real amplitude = 1 "Height";
        extends PyctrlTables.Periodic;
      equation
        y = offset + (if running then amplitude*phase/period else 0);
      end SawTooth;

      block Trapezoid "Pulses with sloping sides"
        parameter Real amplitude = 1 "Height";
        parameter Real rising(unit="s", min=0) = 0 "Time to go up";
        parameter Real width(unit="s", min=0) = 0.5 "Time at the top";
        parameter Real falling(unit="s", min=0) = 0 "Time to come down";
        extends PyctrlTables.Periodic;
      equation
        y = offset + amplitude*(if not running then 0
          elseif phase < rising then phase/rising
          elseif phase < rising + width then 1
          elseif phase < rising + width + falling
          then 1 - (phase - rising - width)/falling else 0);
      end Trapezoid;

      block BooleanPulse "True for a part of each period"
        parameter Real width(min=0, max=100) = 50 "In percent of the period";
        parameter Real period(unit="s", min=0, start=1) "Time between pulses";
        parameter Real startTime(unit="s") = 0 "When the first begins";
        extends Modelica.Blocks.Interfaces.partialBooleanSource;
      equation
        y = time >= startTime and mod(time - startTime, period) < period*width/100;
      end BooleanPulse;
    end Sources;
  end Blocks;
end Modelica;

package PyctrlTables
  partial block Periodic
    parameter Real period(unit="s", min=0, start=1) "Time between repeats";
    parameter Integer nperiod = -1 "How many there are; without end if negative";
    extends Modelica.Blocks.Interfaces.SignalSource;
  protected
    Real phase = mod(time - startTime, period);
    Boolean running = time >= startTime and (nperiod < 0 or time < startTime + nperiod*period);
  end Periodic;

  // flatten.py makes this parameter structural, also where a modifier makes it final.
  partial block Points
    parameter Real table[:, :] = fill(0.0, 0, 2) "The grid and the values";
  end Points;

  partial block Table
    extends Points;
    parameter Modelica.Blocks.Types.Smoothness smoothness =
      Modelica.Blocks.Types.Smoothness.LinearSegments "Between the points";
    parameter Modelica.Blocks.Types.Extrapolation extrapolation =
      Modelica.Blocks.Types.Extrapolation.LastTwoPoints "Beyond the points";
    parameter Boolean tableOnFile = false "Whether the numbers are in a file";
    parameter String tableName = "NoName", fileName = "NoName", delimiter = ",";
    parameter Integer nHeaderLines = 0 "Of a CSV file";
    parameter Boolean verboseRead = true "Not used";
    parameter Boolean verboseExtrapolation = false "Not used";
  protected
    // What language/table_files.py is asked for.
    parameter String file = if tableOnFile
      then String(nHeaderLines) + "\n" + delimiter + "\n" + tableName + "\n" + fileName else "";
  end Table;

  partial block Curves
    extends Table;
    parameter Integer columns[:] = 2:size(table, 2) "Those that are looked up";
    final parameter Real u_min = PyctrlTables.first(table, 1, 1, file);
    final parameter Real u_max = PyctrlTables.last(table, 1, 1, file);
  end Curves;

  partial block Surface
    extends Table;
    final parameter Real u_min[2] =
      {PyctrlTables.first(table, 1, 2, file), PyctrlTables.first(table, 2, 2, file)};
    final parameter Real u_max[2] =
      {PyctrlTables.last(table, 1, 2, file), PyctrlTables.last(table, 2, 2, file)};
  end Surface;

  // The external functions are those of language/lookup.py.
  pure function curve
    input Real table[:, :];
    input Integer column;
    input Real u;
    input Modelica.Blocks.Types.Smoothness smoothness;
    input Modelica.Blocks.Types.Extrapolation extrapolation;
    input String file;
    output Real y;
    external "C" y = curve(table, column, u, smoothness, extrapolation, file);
  end curve;

  pure function surface
    input Real table[:, :];
    input Real u1, u2;
    input Modelica.Blocks.Types.Smoothness smoothness;
    input Modelica.Blocks.Types.Extrapolation extrapolation;
    input String file;
    output Real y;
    external "C" y = surface(table, u1, u2, smoothness, extrapolation, file);
  end surface;

  pure function first
    input Real table[:, :];
    input Integer axis, start;
    input String file;
    output Real y;
    external "C" y = first(table, axis, start, file);
  end first;

  pure function last
    input Real table[:, :];
    input Integer axis, start;
    input String file;
    output Real y;
    external "C" y = last(table, axis, start, file);
  end last;
end PyctrlTables;
