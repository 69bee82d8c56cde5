import re
import tomllib
from pathlib import Path

import fmpy
import pytest

from pyctrl.core.compiler import LIBRARY_SUFFIX, compile_library
from pyctrl.core.options import merged

BALL = Path(__file__).parent.parent / "fmu" / "ball"
LAG = """
[problem]
horizon = 2
intervals = 4
minimize = "x"
constraints = ["x <= 1.2"]
controls.u = {}

[indicators]
last = { final = "x" }

[methods.held]
kind = "fixed"
values.u = 1
"""


@pytest.fixture(scope="session")
def lag(plants):
    """lag(toml) is a study of x' = -a x + b u from x = 1, with some TOML laid over it."""
    text = f"model = {{ source = '{plants}', name = 'Plants.Lag' }}\n{LAG}"
    return lambda changes="": merged(tomllib.loads(text), tomllib.loads(changes))


@pytest.fixture(scope="session")
def treacherous(tmp_path_factory):
    """A study of another tool's FMU, which crashes if anything is set to 13, and hangs on 7."""
    folder = tmp_path_factory.mktemp("treacherous")
    trap = 'puts("chatter"); if (*values == 13) abort(); while (*values == 7) sleep(1);'
    source = "#include <stdio.h>\n#include <unistd.h>\n" + (BALL / "ball.c").read_text()
    source = source.replace("if (b->started &&", f"{trap} if (b->started &&")
    header = (Path(fmpy.__file__).with_name("c-code") / "fmi2Functions.h").read_text()
    missing = {*re.findall(r"#define (fmi2[A-Z]\w+)\s+fmi2FullName", header)}
    missing -= {*re.findall(r"\bfmi2\w+(?=\()", source)}
    source += "".join(f"int {name}(void) {{ return 0; }}\n" for name in sorted(missing))
    (folder / "ball.c").write_text(source)
    binaries = folder / "ball" / "binaries" / fmpy.platform
    binaries.mkdir(parents=True)
    compile_library([folder / "ball.c"], binaries / f"ball{LIBRARY_SUFFIX}", [])
    (folder / "ball" / "modelDescription.xml").write_text((BALL / "fmi2.xml").read_text())
    (folder / "Ball.mo").write_text(
        "model Ball parameter Real g = 10; input Real thrust; Real h(start=1, fixed=true), "
        "v(start=0, fixed=true); equation der(h) = v; der(v) = thrust - g; end Ball;"
    )
    return {
        "model": {"source": str(folder / "Ball.mo")},
        "plant": {"fmu": str(folder / "ball"), "time_limit": 4},
        "problem": {"horizon": 0.2, "intervals": 2, "terminal": "h", "controls": {"thrust": {}}},
        "methods": {"falling": {"kind": "fixed"}},
    }
