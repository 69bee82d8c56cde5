"""Running a model-exchange FMU, events included, with the CVODE that FMPy carries."""

import ctypes
import math
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from fmpy import sundials
from fmpy.sundials.libraries import sundials_core, sundials_cvode

from pyctrl.fmu.instance import DISCARD, FATAL, FmuEnded, FmuError, Instance, Selection
from pyctrl.fmu.ramp import Ramp
from pyctrl.fmu.steps import count_steps
from pyctrl.fmu.variables import Address

_ONE_STEP = 2
_MOST_ITERATIONS = 1000  # of one event
_MOST_REPEATS = 20  # time events at one instant, beyond which the FMU's plan is taken to be stale
_ROUNDING = 5e-13  # by which an FMU that adds up its sample times may miss the caller's
_FLOOR_MARGIN = 400  # absolute tolerances, by which the solver may leave an empty tank below zero
_MOST_STALLS = 5000  # steps in a row that cover a negligible share of the way

_set_stop_time = sundials_cvode["CVodeSetStopTime"]
_set_stop_time.argtypes = ctypes.c_void_p, ctypes.c_double
_set_jacobian_age = sundials_cvode["CVodeSetJacEvalFrequency"]
_set_jacobian_age.argtypes = ctypes.c_void_p, ctypes.c_long


class ModelExchange:
    """Between calls the FMU is in continuous-time mode, at `time`, unless it has ended."""

    takes_states = True

    def __init__(self, instance: Instance, time: float, tolerance: float) -> None:
        self.instance = instance
        self.time = time
        self.max_step = math.inf
        self._tolerance = tolerance
        self._ramp: Ramp | None = None
        self._staircase: Ramp | None = None
        self._next_event, self._overdue = math.inf, math.nan
        self._announced: set[float] = set()
        self._restart, self._ended = True, False
        self._interruption: BaseException | None = None
        self._floored: set[int] = set()  # states that the FMU cannot take just below zero

        fmu, description = instance.fmu, instance.unpacked.description
        if instance.fmi3:
            self._nx = fmu.getNumberOfContinuousStates()
            self._n_indicators = fmu.getNumberOfEventIndicators()
        else:
            self._nx = description.numberOfContinuousStates
            self._n_indicators = description.numberOfEventIndicators or 0
        self._discrete = {
            variable.valueReference
            for variable in description.modelVariables
            if variable.causality == "input" and variable.variability == "discrete"
        }
        vector = ctypes.c_void_p, ctypes.c_size_t
        rates = "GetContinuousStateDerivatives" if instance.fmi3 else "GetDerivatives"
        self._set_time = instance.function("SetTime", ctypes.c_double)
        self._set_x = instance.function("SetContinuousStates", *vector)
        self._get_rates = instance.function(rates, *vector)
        self._get_indicators = _indicator_function(instance)
        self._sides, self._found = b"", np.zeros(self._n_indicators)
        self._finish_event()
        self._cvode = _Cvode(self._nx, self._n_indicators, self._rates, self._indicators)

    def change(self, selection: Selection, values: list[float]) -> None:
        """Any jump is an event, so that conditions on inputs are brought up to date."""
        if self._ended:
            selection.defer(values)
            return
        self.instance.fmu.enterEventMode()
        selection.write(values)
        self._finish_event()

    def set_states(self, values: Mapping[Address, float]) -> None:
        if not values:
            return
        if self._ended:
            raise FmuEnded
        x = np.zeros(self._nx)
        self.instance.fmu.getContinuousStates(np.ctypeslib.as_ctypes(x), self._nx)
        for address, value in values.items():
            x[self.instance.unpacked.catalogue.state_places[address]] = value
        self.instance.check(self._set_x(self.instance.component, x.ctypes.data, self._nx))
        self.instance.fmu.enterEventMode()
        self._finish_event()

    def follow(self, ramp: Ramp | None) -> None:
        # A discrete input may change at events only.
        is_smooth = not ramp or self._discrete.isdisjoint(ramp.references)
        self._ramp, self._staircase = (ramp, None) if is_smooth else (None, ramp)

    def advance(self, until: float) -> None:
        if not (ramp := self._staircase):
            self._integrate(until)
            return
        parts = count_steps(until - self.time, self.max_step)
        for end in np.linspace(self.time, until, parts + 1)[1:].tolist():
            self.change(ramp.inputs, ramp.mean(self.time, end).tolist())
            self._integrate(end)
        self.change(ramp.inputs, ramp.at(until).tolist())

    def _integrate(self, until: float) -> None:
        stalls = 0
        while self.time < until:
            if self._ended:
                raise FmuEnded
            if 0 < self._next_event - until <= _ROUNDING * abs(until):
                until = self._next_event
            start, stop = self.time, min(until, self._next_event)
            # At a bound of its own, CVODE would never raise its order again.
            parts = count_steps(stop - start, self.max_step)
            crossed = self._step(start + (stop - start) / parts if parts > 1 else stop)
            crossed |= self._present_sides() != self._sides  # a restart hides that from the solver
            wants_event, self._ended = self.instance.fmu.completedIntegratorStep()
            self._ended |= self.instance.has_terminated()
            is_due = _same_time(self.time, self._next_event)
            if (crossed or wants_event or is_due) and not self._ended:
                self.instance.fmu.enterEventMode()
                self._finish_event()
            is_stalling = self.time - start <= 1e-7 * min(until - start, 1e3 * self.max_step)
            if not is_stalling:  # or else a failed trial point is the likely cause
                self.instance.pass_step()
            stalls = stalls + 1 if is_stalling else 0
            if stalls > _MOST_STALLS:
                raise FmuError("the solver makes no headway; a condition may switch without end")

    def close(self) -> None:
        self._cvode.close()
        self.instance.close()

    def _step(self, stop: float) -> bool:
        """One step of the solver. Says whether it ended on a crossing."""
        cvode, fmu = self._cvode, self.instance.fmu
        if self._restart:
            if self._nx:
                fmu.getContinuousStates(cvode.x, self._nx)
                fmu.getNominalsOfContinuousStates(cvode.nominals, self._nx)
            cvode.restart(self.time, self._tolerance)
        if stop < self.time or _same_time(self.time, stop):  # too short a step for the solver
            reached, crossed, self._restart = max(stop, self.time), False, True
        else:
            self._restart = False
            try:
                reached, crossed = cvode.step(stop)
            finally:
                if interruption := self._interruption:
                    self._interruption = None
                    raise interruption
        self.instance.check(self._place(reached, cvode.x))
        self.time = reached
        return crossed

    def _finish_event(self) -> None:
        """A time event that is planned for the present instant, or is overdue, follows at once."""
        fmu, self._restart = self.instance.fmu, True
        for repeats in range(_MOST_REPEATS, -1, -1):
            planned = self._update_discrete_states()
            if self._ended:
                return
            fmu.enterContinuousTimeMode()
            is_stale = planned == self._overdue and planned < self.time
            if planned > self.time or is_stale or not repeats:
                break
            self._overdue = planned
            fmu.enterEventMode()
        self._next_event = planned if planned > self.time else math.inf
        self._sides = self._present_sides()

    def _present_sides(self) -> bytes:
        if not (n := self._n_indicators):
            return b""
        self.instance.check(
            self._get_indicators(self.instance.component, self._found.ctypes.data, n)
        )
        return (self._found > 0).tobytes()

    def _update_discrete_states(self) -> float:
        """Gives the time of the next time event."""
        fmu = self.instance.fmu
        update = fmu.updateDiscreteStates if self.instance.fmi3 else fmu.newDiscreteStates
        for _ in range(_MOST_ITERATIONS):
            again, self._ended, _, _, is_planned, planned = update()
            self._ended |= self.instance.has_terminated()
            planned = planned if is_planned else math.inf
            if self.instance.by_openmodelica:  # it names a clock's next tick in one call only
                self._announced = {t for t in (*self._announced, planned) if t > self.time}
                planned = min([planned, *self._announced])
            if self._ended or not again:
                return planned
        raise FmuError("an event does not settle")

    def _place(self, time: float, x: Any) -> int:
        status = self._set_time(self.instance.component, time)
        if self._ramp:
            self._ramp.inputs.write(self._ramp.at(time))
        if below := self._floored and self._just_below_zero(x) & self._floored:
            x = (ctypes.c_double * self._nx)(*x[: self._nx])
            for k in below:
                x[k] = 0.0
        return (
            max(status, self._set_x(self.instance.component, x, self._nx)) if self._nx else status
        )

    def _just_below_zero(self, x: Any) -> set[int]:
        margin, nominals = min(_FLOOR_MARGIN * self._tolerance, 1e-2), self._cvode.nominals
        return {k for k in range(self._nx) if -margin * nominals[k] < x[k] < 0}

    def _rates(self, time: float, x: Any, rates: Any, _: Any) -> int:
        return self._answer(self._get_rates, time, x, sundials.NV_DATA_S(rates), self._nx)

    def _indicators(self, time: float, x: Any, indicators: Any, _: Any) -> int:
        return self._answer(self._get_indicators, time, x, indicators, self._n_indicators)

    def _answer(self, get: Callable[..., int], time: float, x: Any, result: Any, n: int) -> int:
        """0 is success to CVODE, 1 asks for a shorter step, and -1 stops it."""
        try:
            states = sundials.NV_DATA_S(x)
            if not math.isfinite(sum(states[: self._nx])):
                return 1
            answer = self._evaluate(get, time, states, result, n)
            if answer == 1 and (more := self._just_below_zero(states) - self._floored):
                self._floored |= more  # perhaps it is the root of a level that is all but zero
                if answer := self._evaluate(get, time, states, result, n):
                    self._floored -= more
            return answer
        except BaseException as error:  # it cannot pass through the solver's C frames
            self._interruption = error
            return -1

    def _evaluate(self, get: Callable[..., int], time: float, x: Any, result: Any, n: int) -> int:
        status = self._place(time, x)
        if not n:
            result[0] = 0.0
        elif status < DISCARD:
            status = get(self.instance.component, result, n)
        self.instance.fatal |= status >= FATAL
        if status < DISCARD:
            return 0 if math.isfinite(sum(result[:n])) else 1
        # OpenModelica reports an error at a trial point, where a shorter step would do.
        return -1 if self.instance.fatal else 1


def _indicator_function(instance: Instance) -> Callable[..., int]:
    """For its indicators OpenModelica updates only what the rates need. Any reading updates all."""
    get = instance.function("GetEventIndicators", ctypes.c_void_p, ctypes.c_size_t)
    if not instance.by_openmodelica:
        return get
    read = instance.fmu.dll["fmi2GetReal"]
    read.argtypes = (ctypes.c_void_p, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_void_p)
    return lambda component, *rest: read(component, None, 0, None) or get(component, *rest)


def _same_time(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=4 * sys.float_info.epsilon)


class _Cvode:
    """FMPy's own wrapper can neither stop at a time nor return after each step."""

    def __init__(
        self, nx: int, n_roots: int, rates: Callable[..., int], roots: Callable[..., int]
    ) -> None:
        s = sundials
        self._size = max(nx, 1)  # a model with no states gets a constant one
        self._message = ""
        self._context = s.SUNContext()
        s.SUNContext_Create(s.SUN_COMM_NULL, ctypes.byref(self._context))
        self._callbacks = s.CVRhsFn(rates), s.CVRootFn(roots), s.SUNErrHandlerFn(self._hear)
        sundials_core["SUNContext_ClearErrHandlers"](self._context)
        s.SUNContext_PushErrHandler(self._context, self._callbacks[2], None)
        self._state = s.N_VNew_Serial(self._size, self._context)
        self._tolerances = s.N_VNew_Serial(self._size, self._context)
        self.x, self.nominals = s.NV_DATA_S(self._state), s.NV_DATA_S(self._tolerances)
        self.x[0], self.nominals[0] = 0.0, 1.0
        self._memory = s.CVodeCreate(s.CV_BDF, self._context)
        s.CVodeInit(self._memory, self._callbacks[0], 0.0, self._state)
        s.CVodeRootInit(self._memory, n_roots, self._callbacks[1])
        s.CVodeSetNoInactiveRootWarn(self._memory)
        sundials_cvode["CVodeSetMaxHnilWarns"](ctypes.c_void_p(self._memory), -1)
        self._matrix = s.SUNDenseMatrix(self._size, self._size, self._context)
        self._solver = s.SUNLinSol_Dense(self._state, self._matrix, self._context)
        s.CVodeSetLinearSolver(self._memory, self._solver, self._matrix)
        # A Jacobian kept from the steep end of a square root lets a flow of zero pass for a drift.
        _set_jacobian_age(self._memory, 1)

    def _hear(self, line: int, function: bytes, file: bytes, message: bytes, *_: Any) -> None:
        self._message = message.decode(errors="replace")

    def restart(self, time: float, tolerance: float) -> None:
        """Start from `x`, with absolute tolerances from `nominals`."""
        nominals = np.ctypeslib.as_array(self.nominals, (self._size,))
        kept = np.where(np.abs(nominals) > 0, np.abs(nominals), 1.0)
        nominals[:] = tolerance * kept
        sundials.CVodeReInit(self._memory, time, self._state)
        sundials.CVodeSVtolerances(self._memory, tolerance, self._tolerances)
        nominals[:] = kept

    def step(self, stop: float) -> tuple[float, bool]:
        reached = ctypes.c_double()
        _set_stop_time(self._memory, stop)
        flag = sundials.CVode(self._memory, stop, self._state, ctypes.byref(reached), _ONE_STEP)
        if flag < 0:
            raise FmuError(f"the solver cannot go on ({self._message})")
        return reached.value, flag == sundials.CV_ROOT_RETURN

    def close(self) -> None:
        sundials_cvode["CVodeFree"](ctypes.byref(ctypes.c_void_p(self._memory)))
        for destroy, target in (
            ("SUNLinSolFree", self._solver),
            ("SUNMatDestroy", self._matrix),
            ("N_VDestroy", self._state),
            ("N_VDestroy", self._tolerances),
        ):
            sundials_core[destroy](ctypes.cast(target, ctypes.c_void_p))
        sundials_core["SUNContext_Free"](ctypes.byref(self._context))
