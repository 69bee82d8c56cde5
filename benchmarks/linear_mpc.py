"""Linear MPC steps against plain CasADi with qpOASES, and against the number of scenarios."""

import statistics
from dataclasses import replace

from benchmarks.peers.with_qpoases import PlainQp
from benchmarks.runner import in_turns, paragraph, publish, table, verdict
from pyctrl.study import Run, Study, load_study

SAMPLE = 15


def shortened(name: str, steps: int) -> Study:
    early = {"oil": {"start": 0}, "gas": {"start": 0}}
    return load_study({"extends": name, "loop": {"duration": steps * SAMPLE}, "indicators": early})


def median_ms(runs: list[Run]) -> float:
    return 1e3 * statistics.median(step.seconds for run in runs for step in run.steps)


def against_qpoases() -> str:
    study = shortened("gas-lift", 12)
    ours = next(method for method in study.methods if method.name.endswith("305"))
    rivals = {
        "pyctrl": ours,
        "CasADi, built at each sample": replace(ours, settings=PlainQp(rebuild=True)),
        "CasADi, built once": replace(ours, settings=PlainQp(rebuild=False)),
    }
    runs, rows = in_turns(study, rivals), []
    for name, each in runs.items():
        ratio = median_ms(each) / median_ms(runs["pyctrl"])
        target = "" if name == "pyctrl" else verdict("20", ratio >= 20)
        rows.append((name, f"{median_ms(each):.3g}", f"{each[0].cost:.7g}", f"{ratio:.1f}", target))
    return table(("Controller", "Median, ms", "Cost", "Times ours", "Target"), rows)


def by_scenarios() -> str:
    study = shortened("gas-lift-scenarios", 200)
    rivals = {m.name: m for m in study.methods if m.name in ("F-three", "F-ten")}
    three, ten = map(median_ms, in_turns(study, rivals).values())
    row = (
        f"{three:.3g}",
        f"{ten:.3g}",
        f"{ten / three:.1f}",
        verdict("at most 5", ten <= 5 * three),
    )
    return table(("3 scenarios, ms", "10 scenarios, ms", "Ratio", "Target"), [row])


if __name__ == "__main__":
    publish(
        "linear_mpc",
        "Linear MPC against plain CasADi",
        paragraph(
            """Run B of the study `gas-lift`: 240 intervals in three blocks, linearised at every
            sample. The peer is the same QP with its states eliminated, solved by qpOASES. It is
            built anew at each sample, as in the thesis, or once with the matrices as parameters."""
        ),
        against_qpoases(),
        paragraph("The median step of run F, in the study `gas-lift-scenarios`:"),
        by_scenarios(),
    )
