import functools
import re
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


@pytest.fixture(scope="session", params=[2, 3], ids=["fmi2", "fmi3"])
def ball(request, tmp_path_factory):
    """An unpacked FMU that shares no code with the built-in back end: see ball/ball.c."""
    version = request.param
    folder = tmp_path_factory.mktemp("ball")
    source = (HERE / "ball" / "ball.c").read_text()
    # FMPy wants every function of the standard to be there.
    header = (FMI_HEADERS / f"fmi{version}Functions.h").read_text()
    missing = {*re.findall(rf"#define (fmi{version}[A-Z]\w+)\s+fmi{version}FullName", header)}
    missing -= {*re.findall(r"\bfmi\d\w+(?=\()", source)}
    stubs = "".join(f"EXPORT int {name}(void) {{ return 0; }}\n" for name in sorted(missing))
    (folder / "ball.c").write_text(source + stubs)
    binaries = folder / "binaries" / (fmpy.platform if version == 2 else fmpy.platform_tuple)
    binaries.mkdir(parents=True)
    compile_library([folder / "ball.c"], binaries / f"ball{LIBRARY_SUFFIX}", [])
    description = (HERE / "ball" / f"fmi{version}.xml").read_text()
    (folder / "modelDescription.xml").write_text(description)
    return folder
