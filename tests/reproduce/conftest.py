import tomllib

import pytest

import pyctrl
from pyctrl.study.methods import merged
from pyctrl.study.study import bundled_studies


@pytest.fixture(scope="session")
def short():
    """short(study, changes, only) runs a bundled study with some TOML laid over it."""

    def run(name, changes="", only=None):
        tables = tomllib.loads(bundled_studies()[name].read_text(encoding="utf-8"))
        tables = merged(tables, tomllib.loads(changes))
        tables["methods"] = {key: tables["methods"][key] for key in only or tables["methods"]}
        return pyctrl.compare(tables)

    return run
