"""FMUs that pyctrl did not make, and archives that are not what they should be."""

import math
import shutil
import zipfile

import pytest

from pyctrl.core.cache import cache_folder
from pyctrl.core.errors import InputError
from pyctrl.fmu import Plant, PlantError, archive

AS_OPENMODELICA = (
    ('generationTool="[^"]*"', 'generationTool="OpenModelica Compiler v1.25.0"'),
    ('variability="tunable"', 'variability="fixed"'),
    ('initial="approx"', 'initial="calculated"'),
)


def test_model_exchange_is_preferred_and_handles_events(ball):
    landing = math.sqrt(2 / 10)
    flight = 0.6 - landing
    with Plant(ball) as plant:
        assert plant.tool.startswith("Another tool, FMI")
        assert plant.interface == "model exchange"
        assert (plant.variables["h"].unit, plant.variables["h"].minimum) == ("m", 0)
        heights = plant.record([0.2, 0.6], ["h"])[:, 0]
        assert heights == pytest.approx([0.8, 5 * landing * flight - 5 * flight**2], abs=1e-6)
    with Plant(ball, {"height": 100}) as plant:
        rows = plant.record([0.9, 1, 3.5], ["ticks", "h"])
        assert rows[:, 0].tolist() == [0, 1, 3]
        assert rows[-1, 1] == pytest.approx(100 - 5 * 3.5**2)


def test_zipped_and_unzipped_run_alike(ball, tmp_path):
    with Plant(shutil.make_archive(tmp_path / "ball é", "zip", ball), {"g": 2}) as plant:
        assert plant.record([0.5], ["h"])[0] == pytest.approx(0.75, abs=1e-6)


def test_fixed_parameter_changes_by_starting_anew(ball, interface):
    with Plant(ball, {"h": 50, "thrust": 1}, interface=interface, max_step=1) as plant:
        plant.advance(0.5)
        plant.set({"g": 3})
        plant.advance(1)
        plant.set({"height": 20})
        assert plant.read(["h", "v", "g", "thrust"]) == pytest.approx([20, -4.5 - 1, 3, 1])
        assert plant.time == 1


def test_input_polynomials(ball, interface):
    with Plant(ball, {"h": 50, "g": 0}, interface=interface) as plant:
        rows = plant.record([1, 2], ["thrust", "v"], {"thrust": (0, 0, 6)})
    assert rows.tolist() == [pytest.approx([1, 1 / 4], abs=1e-5), pytest.approx([8, 4], abs=1e-5)]


def test_failed_step_gives_the_time_and_rows(ball):
    with Plant(ball, interface="co-simulation", max_step=10) as plant:
        with pytest.raises(PlantError, match="After time 10 s") as failure:
            plant.record([0, 10, 20], ["v"])
        assert failure.value.rows.tolist() == [[0], [-100]]


@pytest.mark.parametrize("ball", [3], indirect=True)
def test_arrays_are_spelt_out(ball):
    with Plant(ball, {"weights[2]": 9}) as plant:
        assert plant.variables["weights[2]"].start == 4
        assert plant.read(["weights[2]", "g", "weights[1]"]).tolist() == [9, 10, 3]


def test_computed_starts_are_set_through_model_exchange(fmu, edited):
    foreign = edited(fmu("Lag"), *AS_OPENMODELICA)
    with Plant(foreign, {"x": 7}) as plant:
        assert plant.interface == "model exchange"
        plant.advance(2)
        plant.set({"tau": 1})
        assert plant.record([3], ["x"])[0] == pytest.approx(1.5 + 5.5 * math.exp(-2), rel=1e-6)
    with pytest.raises(InputError, match="computes the start of x"):
        Plant(foreign, {"x": 7}, interface="co-simulation")


def test_slopes_go_to_an_fmu_that_interpolates(fmu, edited):
    foreign = edited(fmu("Lag"), *AS_OPENMODELICA)
    with Plant(foreign, {"u": 0, "x0": 0}, interface="co-simulation", max_step=2) as plant:
        plant.advance(2, {"u": (1,)})
        assert plant.read(["u", "x"]) == pytest.approx([2, 6 * math.exp(-1)], rel=1e-6)


def test_hidden_states_are_never_dropped(fmu, edited):
    foreign = edited(fmu("Lag"), *AS_OPENMODELICA, ("<Derivatives>.*</Derivatives>", ""))
    with Plant(foreign, interface="co-simulation") as plant, pytest.raises(InputError, match="tau"):
        plant.set({"tau": 1})


def test_missing_interface(fmu, edited):
    with pytest.raises(InputError, match="Choose from: model exchange"):
        Plant(edited(fmu("Lag"), ("<CoSimulation.*</CoSimulation>", "")), interface="co-simulation")


def test_no_binary_for_this_platform(ball, tmp_path):
    folder = shutil.copytree(ball, tmp_path / "ball")
    (binaries,) = (folder / "binaries").iterdir()
    binaries.rename(folder / "binaries" / "sparc-solaris")
    with pytest.raises(InputError, match=r"no binary for this platform.*only for sparc-solaris"):
        Plant(folder)


def test_binary_that_does_not_load(ball, tmp_path, monkeypatch):
    folder = shutil.copytree(ball, tmp_path / "ball")
    next(folder.glob("binaries/*/*")).write_text("not a library")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="cannot be loaded"):
        Plant(folder)
    assert tmp_path.samefile(".")


@pytest.mark.parametrize(
    "name", ["../out.txt", "a/../../out.txt", "..\\out.txt", "C:out.txt", None]
)
def test_archive_cannot_write_outside_its_folder(tmp_path, name):
    with zipfile.ZipFile(tmp_path / "bad.fmu", "w") as bad:
        bad.writestr(name or str(tmp_path / "out.txt"), "text")
    with pytest.raises(InputError, match="outside the archive"):
        Plant(tmp_path / "bad.fmu")
    assert not [*tmp_path.rglob("out.txt"), *cache_folder().rglob("out.txt")]


def test_archive_cannot_unpack_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MOST_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "large.fmu", "w", zipfile.ZIP_DEFLATED) as large:
        large.writestr("zeros", bytes(1001))
    with pytest.raises(InputError, match="unpacks to more than"):
        Plant(tmp_path / "large.fmu")


def test_things_that_are_no_fmu(tmp_path, write, fmu, edited):
    for path, message in (
        (tmp_path / "missing.fmu", "missing.fmu: Cannot open"),
        (write("text.fmu", "hello"), "not a readable FMU"),
        (tmp_path, "holds no modelDescription.xml"),
        (edited(fmu("Lag"), ("</ModelVariables>", "")), "cannot be read"),
    ):
        with pytest.raises(InputError, match=message):
            Plant(path)


def test_damaged_unpacked_copy_is_mended(fmu):
    folder = archive.open_fmu(fmu("Robertson")).folder
    library = next(folder.glob("binaries/*/*"))
    size = library.stat().st_size
    library.unlink()
    library.write_bytes(bytes(size))
    with Plant(fmu("Robertson")) as plant:
        assert plant.read(["a"]) == [1]
