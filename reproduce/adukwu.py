"""Adukwu (2023): zone NMPC, estimation and fault-tolerant control of a gas-lifted well."""

import math
from collections.abc import Iterator

import numpy as np

from pyctrl.study import Results, Run
from reproduce import adukwu_analysis
from reproduce.thesis import Experiment, Row, Thesis, figure, indicator

MINUTE = 60
ZONES = {"x1": (2000, 2600), "x2": (100, 800), "x3": (1000, 7000)}
NOT_STEADY = "the published rate is no steady state of the published model"


def swing(results: Results, method: str) -> float:
    return indicator(results, method, "most") - indicator(results, method, "least")


def settling_minutes(run: Run) -> float:
    """Until the oil rate stays within 2 % of where it ends."""
    outside = np.abs(run["w_oil"] / run["w_oil"][-1] - 1) > 0.02
    return float(run.time[outside][-1] / MINUTE) if outside.any() else 0.0


def nmpc_stops_the_oscillation(results: Results) -> Row:
    gain = 100 * (indicator(results, "P2", "oil") / indicator(results, "open-loop", "oil") - 1)
    calm = swing(results, "P2") < 0.01 * swing(results, "open-loop")
    ours = f"{gain:.1f}, {'steady' if calm else 'not steady'}"
    return Row(
        "Oil gained over open loop, %", "5.63, steady", ours, "at least", calm and gain >= 5.63
    )


def pi_is_slower_than_nmpc(results: Results) -> Row:
    pi, nmpc = (settling_minutes(results[name]) for name in ("PI", "P2-wide-zone"))
    met = swing(results, "PI") < 0.1 and pi > nmpc
    return Row(
        "Settling at a choke of 0.95: PI, NMPC, min",
        "PI is slower",
        f"{pi:.0f}, {nmpc:.0f}",
        met=met,
    )


def zone_control(results: Results) -> Iterator[Row]:
    oil = {name: indicator(results, name, "oil") for name in results}
    steady = figure("", 10.96, oil["P2"], percent=1, independent=True)
    yield figure("Oil, retuned P2", 9.38, oil["P2"], percent=1).excused(NOT_STEADY, steady)
    for name in ("P1", "P3", "P4"):
        if name in oil:
            yield figure(f"Oil, retuned {name}", 10.96, oil[name], percent=1, independent=True)
    yield figure(
        "Oil with the zone widened to 1800 kg",
        12.30,
        oil["P2-wide-zone"],
        percent=1,
        independent=True,
    )
    yield figure("Oil, PI with working gains", 12.30, oil["PI"], percent=1, independent=True)
    for name in ("P4-published", "PI-published"):
        if name in oil:
            ours = f"{oil[name]:.2f}, {swing(results, name):.2f}"
            yield Row(f"Oil and its swing, {name}", "", ours)
    yield nmpc_stops_the_oscillation(results)
    yield pi_is_slower_than_nmpc(results)


def only_a_reachable_target_costs_nothing(results: Results) -> Row:
    met, missed = (
        [step.cost or 0.0 for step in results[name].steps[-20:]]
        for name in ("B-reachable", "B-unreachable")
    )
    inside = all(
        low - 1 <= results["B-unreachable"][n][-1] <= high + 1 for n, (low, high) in ZONES.items()
    )
    constant = np.ptp(missed) < 1e-3 * missed[-1]
    return Row(
        "The plan's cost at rest: reachable and unreachable target",
        "zero; constant, inside the zones",
        f"{met[-1]:.2g}; {missed[-1]:.4g}",
        met=bool(inside and constant and met[-1] < 1e-6 * missed[-1]),
    )


def the_states_return_after_a_jump(results: Results) -> Row:
    run, jump = results["C-one-input"], results.study.faults[0].at
    before = np.searchsorted(run.time, jump) - 1
    drift = max(abs(run[name][-1] / run[name][before] - 1) for name in ZONES)
    back = (run.time[(run.time > jump) & (run["x1"] >= ZONES["x1"][0] - 1)][0] - jump) / MINUTE
    return Row(
        "After the jump: x1 back in its zone, min; drift of the rest point, %",
        "11; none",
        f"{back:.0f}; {100 * drift:.2g}",
        "qualitative; 1",
        bool(drift < 0.01),
    )


def a_second_input_pays_when_it_may_saturate(results: Results) -> Row:
    one = indicator(results, "C-one-input", "oil")
    held, free = (
        100 * (indicator(results, n, "oil") / one - 1) for n in ("D-two-inputs", "E-both-high")
    )
    return Row(
        "Oil gained by a second input with target 0.4 and 1.25, %",
        "1, 28",
        f"{held:.0f}, {free:.0f}",
        "under a third of the other; over 20",
        held < free / 3 and free > 20,
    )


def cases(results: Results) -> Iterator[Row]:
    for name, published, reference in (
        ("B-unreachable", 9.57, 10.96),
        ("C-one-input", 8.78, 10.96),
        ("E-both-high", 12.25, 13.44),
    ):
        ours = indicator(results, name, "oil")
        steady = figure("", reference, ours, percent=1, independent=True)
        yield figure(f"Oil, {name}", published, ours, percent=1).excused(NOT_STEADY, steady)
    yield only_a_reachable_target_costs_nothing(results)
    yield the_states_return_after_a_jump(results)
    yield a_second_input_pays_when_it_may_saturate(results)


def reactor_zones(results: Results) -> Iterator[Row]:
    for method, minute, feed, levels in (
        ("reachable", 90, 0.65, (0.433, 0.538)),
        ("reachable", 199, 0.85, (0.494, 0.486)),
        ("unreachable", 199, 2, (0.667, 0.328)),
    ):
        run = results[method]
        row = np.searchsorted(run.time, minute * MINUTE)
        yield figure(
            f"Feed, m3/min, {method}, minute {minute}", feed, 60 * run["q"][row], percent=1
        )
        for name, level in zip(("c_A", "c_B"), levels, strict=True):
            yield figure(f"{name} then", level, run[name][row], percent=1, independent=True)


def reactor_tracking(results: Results) -> Iterator[Row]:
    for row, setpoint, feed in (
        (int(np.searchsorted(results["both"].time, 19.9 * MINUTE)), 0.4, 0.646),
        (-1, 0.55, 1.198),
    ):
        yield figure(
            f"c_A when it alone is tracked, setpoint {setpoint}",
            setpoint,
            results["only-A"]["c_A"][row],
            percent=1,
        )
        yield figure(
            "Feed when both are tracked, m3/min",
            feed,
            60 * results["both"]["q"][row],
            percent=1,
            independent=True,
        )


def _residuals(results: Results, kind: str) -> dict[str, float]:
    return dict(results[f"fixed-estimator-{kind}"].summary()["estimation"]["residual_rms"])


def the_kalman_filters_beat_the_particles(results: Results) -> Row:
    ekf, ukf, particles = (_residuals(results, kind) for kind in ("ekf", "ukf", "particle"))
    close = abs(ekf["rho_t"] / ukf["rho_t"] - 1) < 0.05
    ahead = all(10 * max(ekf[name], ukf[name]) < particles[name] for name in ("P_a", "P_wh"))
    ours = ", ".join(f"{found['P_wh']:.2g}" for found in (ekf, ukf, particles))
    return Row(
        "Residual of P_wh: EKF, UKF, particles, Pa",
        "7.8e3, 110, 5.0e4",
        ours,
        "the particles last",
        close and ahead,
    )


def estimators(results: Results) -> Iterator[Row]:
    for kind, published in (("ukf", 6.4), ("particle", 6.2)):
        yield figure(
            f"Residual of rho_t, {kind}", published, _residuals(results, kind)["rho_t"], percent=15
        )
    yield the_kalman_filters_beat_the_particles(results)


def errors(results: Results) -> Iterator[Row]:
    for name, run in results.items():
        ours = ", ".join(f"{value:.3g}" for value in run.summary()["estimation"]["rmse"].values())
        yield Row(f"Error in the three masses, kg, {name.rpartition('-')[2]}", "", ours)


def diagnosed(results: Results) -> dict[str, list[tuple[float, bool]]]:
    """By fault and run: the minutes to the first alarm, and whether the first verdict is right."""
    faults = results.study.faults
    ends = [*(fault.at for fault in faults[1:]), math.inf]
    found: dict[str, list[tuple[float, bool]]] = {fault.name: [] for fault in faults}
    for run in results.values():
        assert run.diagnosis
        for fault, end in zip(faults, ends, strict=True):
            findings = [f for f in run.diagnosis.findings if fault.at < f.time <= end]
            delay = min((f.time - fault.at for f in findings), default=math.nan) / MINUTE
            blamed = [f.coefficient for f in findings if f.kind == "isolated"]
            found[fault.name].append((delay, blamed[:1] == [fault.name]))
    return found


def each_fault_is_blamed_on_its_valve(results: Results) -> Iterator[Row]:
    for name, runs in diagnosed(results).items():
        share = 100 * float(np.mean([right for _, right in runs]))
        yield Row(
            f"Runs in which {name} is isolated, %",
            "all",
            f"{share:.0f}",
            "at least 90",
            share >= 90,
        )


def the_lift_gas_valve_is_hardest_to_see(results: Results) -> Row:
    gas, injection, choke = (
        np.nanmean([d for d, _ in runs]) for runs in diagnosed(results).values()
    )
    return Row(
        "Mean delay of the alarm: C_gl, C_iv, C_pc, min",
        "10, 8, 7",
        f"{gas:.1f}, {injection:.1f}, {choke:.1f}",
        "C_gl longest, C_pc shortest",
        bool(gas > injection >= choke),
    )


def diagnosis(results: Results) -> Iterator[Row]:
    yield from each_fault_is_blamed_on_its_valve(results)
    yield the_lift_gas_valve_is_hardest_to_see(results)
    quiet = results.study.faults[0].at
    early = [
        f
        for run in results.values()
        if run.diagnosis
        for f in run.diagnosis.findings
        if f.time <= quiet
    ]
    alarms, blamed = (sum(f.kind == kind for f in early) for kind in ("alarm", "isolated"))
    hours = len(results) * quiet / 3600
    yield Row(
        f"False alarms in {hours:.0f} h with no fault; those not dismissed",
        "",
        f"{alarms}; {blamed}",
    )


def a_higher_weight_gains_oil(results: Results) -> Row:
    passive, weight = (indicator(results, name, "oil") for name in ("passive", "weight"))
    ours = f"{passive:.4f}, {weight:.4f}"
    return Row("Oil: passive, weight", "5.115, 5.592", ours, "the order", weight > passive)


def a_lower_bound_loses_oil(results: Results) -> Row:
    passive, bound = (indicator(results, name, "oil") for name in ("passive", "bound"))
    ours = f"{passive:.2f}, {bound:.2f}"
    return Row("Oil: passive, bound", "5.115, 4.243", ours, "the order", passive > bound)


def tolerance(results: Results) -> Iterator[Row]:
    for name, run in results.items():
        ours = (
            f"{indicator(results, name, 'oil'):.2f}, {swing(results, name):.2f}, {run.failed_steps}"
        )
        yield Row(f"Oil, its swing and the failed steps, {name}", "", ours)


def fouled(results: Results) -> Iterator[Row]:
    run, fault = results["passive"], results.study.faults[0].at
    held = run["w_oil"][(run.time > fault - 20 * MINUTE) & (run.time < fault)].mean()
    quantity = "Mean oil in the 20 min before the fault, on EKF estimates"
    yield figure(quantity, 12.30, held, percent=2, independent=True)
    yield a_higher_weight_gains_oil(results)
    yield a_lower_bound_loses_oil(results)
    yield from tolerance(results)


THESIS = Thesis(
    "O. Adukwu",
    "Optimisation of Gas-Lifted System Using Nonlinear Model Predictive Control",
    2023,
    """The thesis never states g; 9.98 m/s2 is fitted to its steady state. The open-loop results
    reproduce. Its closed-loop oil rates do not, since they are not steady states of its model, so
    the claims are tested in their place. Oil is in kg/s.""",
    [
        *adukwu_analysis.EXPERIMENTS,
        Experiment(
            "Zone NMPC and PI (section 5.4)",
            "heading",
            zone_control,
            """With the published weights the choke only creeps. Retuned: P1 and P2 with a target
            weight of 1e10, P3 and P4 with 1e9 and 30 moves. The wide zone has 30 moves too. With 4,
            its best plan keeps the choke at 0.65 for one more sample, at every sample, and the
            well leaves 9.04 kg/s only if a solve fails or ends in a worse optimum. Our state cost
            sums over the ends of the intervals, where the thesis sums over their starts. The PI's
            gains are not published: those of the rule that it names leave the well oscillating,
            and 0.05 per bar with 1800 s works.""",
        ),
        Experiment(
            "Targets, a disturbance and a second input (cases B to E)", "heading-cases", cases
        ),
        Experiment(
            "The stirred tank in zones (section 3.4.2)",
            "reactor-zones",
            reactor_zones,
            "The target's weight is raised from 1e-4 to 1; the horizons are our choice.",
        ),
        Experiment(
            "The stirred tank at setpoints (section 3.4.1)", "reactor-tracking", reactor_tracking
        ),
        Experiment(
            "Estimators (table 13)",
            "heading-estimators",
            estimators,
            "One seed. The published lead of the UKF over the EKF does not appear.",
        ),
        Experiment(
            "Estimators with ordinary sensors (not in the thesis)",
            "heading-estimators-noisy",
            errors,
        ),
        Experiment(
            "Diagnosis over 50 seeds (section 7.4)",
            "heading-diagnosis-seeds",
            diagnosis,
            """Each coefficient drops by 20 %. The threshold is set for one false alarm in 100 h.
            The process noise is our choice, and decides the delays; the published ones come from a
            formula. The published bank of observers needs the coefficients as measurements, so
            ours has one free coefficient in each observer.""",
        ),
        Experiment(
            "A choke with half its capacity (table 14)",
            "heading-fouled",
            fouled,
            """Retuned as above, with the wide zone and its 30 moves. With a wrong model the
            controllers come to rest far from their target. The higher weight gains next to nothing
            where the thesis has 9 %, since the retuned one already outweighs the states. The
            published claim that the bound calms the well does not show: the other two are already
            steady. Feeding the estimated coefficient to the model, which the thesis does not try,
            does best.""",
        ),
        Experiment(
            "A choke with 1.5 times its capacity",
            "heading-worn",
            tolerance,
            """No controller calms the well here. The swings are irregular, so rounding moves these
            figures, the mean oil by some percent.""",
        ),
        Experiment("A choke that opens only to 0.9", "heading-jammed", tolerance),
    ],
)
