"""How much work one plan may take, over all the solves that are tried for it."""

import math
import time as clock

TOO_MANY_ITERATIONS = "maximum iterations exceeded"
OUT_OF_TIME = "max_step_time exceeded"


class Budget:
    """A `first` plan has none before it to start from, so it may compare several guesses."""

    def __init__(
        self,
        per_solve: int,
        iterations: float = math.inf,
        seconds: float | None = None,
        first: bool = False,
    ) -> None:
        self.first, self.used = first, 0
        self._per_solve, self._iterations = per_solve, iterations
        self._deadline = None if seconds is None else clock.perf_counter() + seconds

    @property
    def allowance(self) -> int:
        """The iterations that the next solve may take."""
        return int(min(self._per_solve, self._iterations - self.used))

    @property
    def out_of_time(self) -> bool:
        return self._deadline is not None and clock.perf_counter() >= self._deadline

    @property
    def spent(self) -> bool:
        return self.allowance <= 0 or self.out_of_time
