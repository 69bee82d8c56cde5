import tomllib

import pytest

import pyctrl
from pyctrl.core.options import merged
from pyctrl.study.methods import likened
from pyctrl.study.reading import read_study


@pytest.fixture(scope="session")
def short():
    """short(study, changes, only) runs a bundled study with some TOML laid over it."""

    def run(name, changes="", only=None):
        tables = merged(read_study(name).tables, tomllib.loads(changes))
        tables["methods"] = {
            key: likened(key, tables["methods"], "methods") for key in only or tables["methods"]
        }
        return pyctrl.compare(tables)

    return run


@pytest.fixture(scope="session")
def missed():
    """missed(rows) gives those that are not met, nor as their excuse says."""
    return lambda rows: [row for row in rows if row.fails]
