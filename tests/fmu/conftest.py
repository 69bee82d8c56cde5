import functools
import re
import shutil
import zipfile
from pathlib import Path

import fmpy
import pytest

from pyctrl.core.compiler import LIBRARY_SUFFIX, compile_library
from pyctrl.fmu import build_fmu
from pyctrl.model import load

HERE = Path(__file__).parent
FMI_HEADERS = Path(fmpy.__file__).with_name("c-code")


@pytest.fixture(scope="session")
def model():
    """model(name, **values) loads one of the models in Cases.mo."""
    return lambda name, **values: load(HERE / "Cases.mo", f"Cases.{name}", set=values)


@pytest.fixture(scope="session")
def fmu(model):
    """fmu(name) is the built-in FMU of one of the models in Cases.mo."""
    return functools.cache(lambda name: build_fmu(model(name), "builtin"))


@pytest.fixture(params=["co-simulation", "model exchange"])
def interface(request):
    return request.param


@pytest.fixture
def edited(tmp_path):
    """edited(fmu, (pattern, replacement), ...) is a copy with a changed model description."""

    def edit(source, *changes):
        target = tmp_path / "edited.fmu"
        with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
            for name in old.namelist():
                data = old.read(name)
                for pattern, replacement in changes if name == "modelDescription.xml" else ():
                    data = re.sub(pattern, replacement, data.decode(), flags=re.S).encode()
                new.writestr(name, data)
        return target

    return edit


def compile_mock(name, folder):
    """The binaries of <name>/<name>.c, for FMI 2 and 3. FMPy wants every function of the standard
    to be there, so those that the mock lacks are added, and return its UNWRITTEN."""
    source = (HERE / name / f"{name}.c").read_text()
    headers = "".join((FMI_HEADERS / f"fmi{v}Functions.h").read_text() for v in (2, 3))
    missing = {*re.findall(r"#define (fmi\d[A-Z]\w+)\s+fmi\dFullName", headers)}
    missing -= {*re.findall(r"\bfmi\d\w+(?=\()", source)}
    missing -= {f"fmi{v}{both}" for v in (2, 3) for both in re.findall(r"BOTH\((\w+)", source)}
    stubs = "".join(f"EXPORT int {f}(void) {{ return UNWRITTEN; }}\n" for f in sorted(missing))
    (folder / f"{name}.c").write_text(source + stubs)
    binaries = folder / "binaries" / fmpy.platform
    binaries.mkdir(parents=True)
    compile_library([folder / f"{name}.c"], binaries / f"{name}{LIBRARY_SUFFIX}", [])
    shutil.copytree(binaries, binaries.with_name(fmpy.platform_tuple))
    return folder / "binaries"


@pytest.fixture(scope="session", params=[2, 3], ids=["fmi2", "fmi3"])
def ball(request, tmp_path_factory):
    """An unpacked FMU that shares no code with the built-in back end: see ball/ball.c."""
    folder = tmp_path_factory.mktemp("ball")
    other = fmpy.platform_tuple if request.param == 2 else fmpy.platform
    shutil.rmtree(compile_mock("ball", folder) / other)
    shutil.copy(HERE / "ball" / f"fmi{request.param}.xml", folder / "modelDescription.xml")
    return folder


@pytest.fixture(scope="session")
def strict_binaries(tmp_path_factory):
    return compile_mock("strict", tmp_path_factory.mktemp("strict"))
