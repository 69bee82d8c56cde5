"""The steps of the EKF, the UKF and the particle filter, against filterpy and NumPy."""

import itertools
import os
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import pyctrl
from benchmarks.peers import with_filterpy
from benchmarks.peers.with_filterpy import Step, Task
from benchmarks.runner import paragraph, publish, table, verdict
from pyctrl.estimate import EstimatorSettings
from pyctrl.fmu import Plant, build_fmu
from pyctrl.model.settings import matching
from pyctrl.report.shell.display import number

PLANTS = {
    "heading well": ("HeadingWell", 60, ["P_a", "P_wh", "rho_t"]),
    "gas-lift field": ("GasLiftField", 20, ["P_wf", "P_wh", "w_glp"]),
    "compressor": ("SubseaCompression", 1, ["P_sc", "m_co", "W"]),
}
SAMPLES, PARTICLE_SAMPLES, TURN, PARTICLES, TARGET = 400, 100, 20, 3000, 5


def task_for(system: str, sample: float, sensors: list[str]) -> Task:
    model = pyctrl.load(f"OilGas.Systems.{system}")
    measured = [name for key in sensors for name in matching(key, model.variables)]
    x = model.initial_point()[0]
    with Plant(build_fmu(model)) as plant:
        y = plant.read(measured)
    return Task(model, sample, measured, x, 2e-3 * abs(x), 1e-3 * abs(x), 5e-3 * abs(y))


def history(task: Task) -> tuple[np.ndarray, np.ndarray]:
    """The states and the measurements of an FMU that is as noisy as the filters assume."""
    random, names, states, measurements = np.random.default_rng(1), task.model.states, [], []
    with Plant(build_fmu(task.model)) as plant:
        for k in range(1, SAMPLES + 1):
            plant.advance(k * task.sample)
            states.append(random.normal(plant.read(names), task.process_noise))
            plant.set(dict(zip(names, states[-1].tolist(), strict=True)))
            measurements.append(random.normal(plant.read(task.measured), task.measurement_noise))
    return np.array(states), np.array(measurements)


def ours(kind: Callable[..., EstimatorSettings], task: Task) -> Step:
    settings = kind(
        **{
            key: dict(zip(task.model.states, getattr(task, key).tolist(), strict=True))
            for key in ("start", "start_deviation", "process_noise")
        }
    )
    noise = dict(zip(task.measured, task.measurement_noise.tolist(), strict=True))
    estimator = settings.estimator(task.model, task.sample, task.measured, noise)
    estimator.step(0, {})
    times = itertools.count(task.sample, task.sample)

    def step(y: np.ndarray) -> np.ndarray:
        estimate = estimator.step(next(times), dict(zip(task.measured, y.tolist(), strict=True)))
        return np.array([*estimate.values.values()])

    return step


def race(
    task: Task, rivals: dict[str, Callable[[Task], Step]], states: np.ndarray, measured: np.ndarray
) -> Iterator[tuple[str, ...]]:
    steps, set_up = {}, {}
    for name, build in rivals.items():
        build(task)  # fills the cache
        began = time.process_time()
        steps[name], set_up[name] = build(task), time.process_time() - began
    seconds: dict[str, list[float]] = {name: [] for name in rivals}
    estimates: dict[str, list[np.ndarray]] = {name: [] for name in rivals}
    for turn, name in itertools.product(np.split(measured, len(measured) // TURN), rivals):
        for y in turn:
            began = time.process_time()
            estimate = steps[name](y)
            seconds[name].append(time.process_time() - began)
            estimates[name].append(estimate.copy())
    peer = np.median(next(iter(seconds.values())))
    for name, times in seconds.items():
        error = np.sqrt(np.mean((np.array(estimates[name]) / states - 1) ** 2))
        ratio = float(peer / np.median(times))
        yield (
            name,
            *(number(1e6 * float(value), 3) for value in np.percentile(times, [50, 99])),
            f"{1e3 * set_up[name]:.0f}",
            f"{100 * error:.4f}",
            f"{ratio:.1f}",
            verdict(str(TARGET), ratio >= TARGET) if name == "pyctrl" else "",
        )


def rows() -> Iterator[tuple[str, ...]]:
    bootstrap = partial(pyctrl.ParticleFilter, particles=PARTICLES)
    filters: dict[str, dict[str, Callable[[Task], Step]]] = {
        "EKF": {"filterpy": with_filterpy.extended, "pyctrl": partial(ours, pyctrl.EKF)},
        "UKF": {"filterpy": with_filterpy.unscented, "pyctrl": partial(ours, pyctrl.UKF)},
        "particle": {
            "NumPy": partial(with_filterpy.particles, count=PARTICLES),
            "pyctrl": partial(ours, bootstrap),
        },
    }
    for plant, description in PLANTS.items():
        task = task_for(*description)
        states, measured = history(task)
        for kind, rivals in filters.items():
            count = PARTICLE_SAMPLES if kind == "particle" else SAMPLES
            for row in race(task, rivals, states[:count], measured[:count]):
                yield (f"{plant}, {len(task.start)} states", kind, *row)


if __name__ == "__main__":
    os.environ["PYCTRL_THREADS"] = "1"
    columns = ("Median, µs", "99 %, µs", "Set-up, ms", "Error, %", "Times faster", "Target")
    publish(
        "estimators",
        "Estimators against filterpy and NumPy",
        paragraph(
            f"""{SAMPLES} samples ({PARTICLE_SAMPLES} for particles) of an FMU with noise of
            0.1 % on its states and 0.5 % on its sensors, taken in turns of {TURN}. The peers
            get the same equations, and the fewest RK4 steps that meet our accuracy at the
            start, with no check of the error. filterpy calls them and their Jacobians as
            CasADi functions. NumPy works on all {PARTICLES} particles at once. The error is
            the root mean square of the states' relative errors; that of a particle filter
            varies with its random numbers, by up to 40 % on the field. Times are processor
            time. Set-up is with a warm cache; compiling adds a few seconds to ours, once."""
        ),
        table(("Plant", "Filter", "By", *columns), list(rows())),
    )
