"""The median steps of `sqp` and `rti` against those of the first release, which git supplies.

Run as a script, this is the worker: it times the loops that it is asked for, with either pyctrl.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

RELEASE, ROUNDS, MOST = "c41d61b", 15, 1.1
PLANTS = ("compressor", "heading", "network", "reactor", "crane")
ROOT = Path(__file__).resolve().parent.parent


def serve() -> None:
    from dataclasses import replace

    from pyctrl import NMPC
    from pyctrl.control.predictive import RecedingHorizon
    from pyctrl.study import load_study
    from pyctrl.study.runner import Runner

    step, seconds = RecedingHorizon.step, list[float]()

    def timed(*arguments: Any) -> Any:
        began = time.thread_time()
        result = step(*arguments)
        seconds.append(time.thread_time() - began)
        return result

    RecedingHorizon.step = timed  # type: ignore[method-assign, assignment]
    for line in sys.stdin:
        name, solver = json.loads(line)
        study = load_study(ROOT / "benchmarks" / "problems" / f"{name}.toml")
        seconds.clear()
        Runner(study, replace(study.methods[0], settings=NMPC(solver=solver))).run()
        print(json.dumps(seconds), flush=True)


def worker(tree: Path | str) -> "subprocess.Popen[str]":
    return subprocess.Popen(
        [sys.executable, "-P", __file__, "serve"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env={**os.environ, "PYTHONPATH": str(tree), "PYCTRL_OMC": "none"},
    )


def ratio(workers: list["subprocess.Popen[str]"], name: str, solver: str) -> float:
    def seconds(process: "subprocess.Popen[str]") -> list[float]:
        assert process.stdout
        print(json.dumps([name, solver]), file=process.stdin, flush=True)
        return list(json.loads(process.stdout.readline()))

    rounds = np.array([[seconds(process) for process in workers] for _ in range(ROUNDS)])
    then, now = np.median(rounds.min(axis=0), axis=1)
    return float(now / then)


def main() -> None:
    from benchmarks.runner import alone_and_cold, paragraph, publish, table, verdict

    with alone_and_cold(), tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        with worker(old) as then, worker(ROOT) as now:
            found = {s: [ratio([then, now], name, s) for name in PLANTS] for s in ("rti", "sqp")}
        publish(
            "first_release",
            "NMPC against the first release",
            paragraph(
                f"""The median step of the five loops in `benchmarks/problems`, over that of version
                0.1.0, which did not test the KKT conditions. The two take turns for {ROUNDS} runs,
                and each step counts with its least processor time."""
            ),
            table(
                ("", *PLANTS, "Target"),
                [
                    (
                        f"`{solver}`",
                        *(f"{r:.2f}" for r in ratios),
                        verdict(f"at most {MOST}", max(ratios) <= MOST),
                    )
                    for solver, ratios in found.items()
                ],
            ),
        )


if __name__ == "__main__":
    serve() if sys.argv[1:] else main()
