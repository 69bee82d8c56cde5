"""A transcript and an NLP solver, behind the `Solver` protocol."""

from collections.abc import Callable

from pyctrl.optimize.budget import Budget
from pyctrl.optimize.nlp.plugins import Plugin
from pyctrl.optimize.nlp.program import Program
from pyctrl.optimize.nlp.segments import Segments
from pyctrl.optimize.nlp.sequential import SequentialProgram
from pyctrl.optimize.nlp.transcribe import Transcript
from pyctrl.optimize.trajectory import Outcome, Trajectory


class TranscriptSolver:
    def __init__(
        self,
        transcript: Transcript,
        trajectory: Trajectory,
        plugin_for: Callable[[Program], Plugin],
        segments: Segments | None = None,
        *,
        in_sequence: bool = False,
    ) -> None:
        if segments:
            transcript.shoot(segments)
        else:
            transcript.collocate()
        sequential = SequentialProgram(transcript, segments) if segments and in_sequence else None
        self._transcript, self._trajectory = transcript, trajectory
        self._segments, self._sequential = segments, sequential
        self._plugin = plugin_for(sequential or transcript.program)
        self.variables = self._plugin.variables - transcript.given
        self.constraints = self._plugin.constraints

    def solve(self, budget: Budget) -> Outcome:
        transcript, sequential = self._transcript, self._sequential
        w, total = transcript.load(self._trajectory), 0
        while True:
            if sequential:
                sequential.update()
            w, solved, status, iterations = self._plugin.solve(
                w[sequential.free] if sequential else w, budget
            )
            w = sequential.expanded(w) if sequential else w
            total += iterations
            # The solution may need finer derivatives than the first guess did.
            if not (self._segments and self._segments.refine(*transcript.shots(w)) and solved):
                return Outcome(solved, status, total, transcript.store(w, self._trajectory))

    def forget(self) -> None:
        """It keeps nothing: the trajectory is all that an interior-point solver can use."""

    def shift(self) -> None:
        pass
