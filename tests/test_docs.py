"""The examples in the docs run, their links lead somewhere, and no key is left out."""

import re
import shlex
import tomllib
from pathlib import Path
from typing import get_args

import pytest

from pyctrl.cli import main
from pyctrl.core.options import Options
from pyctrl.estimate import ESTIMATOR_KINDS
from pyctrl.study import Run, load_study
from pyctrl.study.methods import KINDS
from pyctrl.study.schema import StudyFile

ROOT = Path(__file__).parent.parent
PAGES = {p.name: p for p in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
BLOCK = re.compile(
    r"(?:as `(?P<file>[\w.]+)`[^`]*)?^```(?P<kind>\w+)\n(?P<code>.*?)^```", re.M | re.S
)


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [
        *(page for page in PAGES if BLOCK.search(text_of(page))),
        *(
            pytest.param(p, marks=pytest.mark.omc, id=f"{p}-omc")
            for p in ("tutorial.md", "fmus.md")
        ),
    ],
)
def test_examples_run(page, tmp_path, monkeypatch):
    """In order: a block that is saved "as `name`" becomes that file, and a whole study is read."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for file, kind, code in BLOCK.findall(text_of(page)):
        if file and kind in ("modelica", "toml"):
            Path(file).write_text(code, encoding="utf-8")
        elif kind == "toml" and {"model", "problem", "methods"} <= tomllib.loads(code).keys():
            load_study(tomllib.loads(code))
        elif kind == "python":
            exec(compile(code, page, "exec"), names)
        elif kind == "sh" and page == "tutorial.md":
            for line in code.splitlines():
                with pytest.raises(SystemExit) as exited:
                    main(shlex.split(line)[1:])
                assert exited.value.code == 0, line


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text_of(page))
    assert [target for target in targets if not (PAGES[page].parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert [page for page in PAGES if f"docs/{page}" not in text_of("README.md")] == ["README.md"]


def keys_of(annotation):
    """Those of every table that a type holds, however deep."""
    if isinstance(annotation, type) and issubclass(annotation, Options):
        fields = annotation.model_fields
        return set(fields).union(*(keys_of(field.annotation) for field in fields.values()))
    return set().union(*map(keys_of, get_args(annotation)))


def words_in_code(*pages):
    spans = re.findall(r"`([^`\n]+)`", "\n".join(map(text_of, pages)))
    return set(re.findall(r"\w+", " ".join(spans)))


def test_every_key_of_the_study_file_and_the_summary_is_described():
    assert not {*keys_of(StudyFile), *Run().summary()} - words_in_code(
        "study-file.md", "estimation.md", "fitting.md"
    )


@pytest.mark.parametrize("kind", KINDS)
def test_every_key_of_a_method_is_described(kind):
    assert not {kind, *keys_of(KINDS[kind])} - words_in_code("study-file.md", "methods.md")


@pytest.mark.parametrize("kind", ESTIMATOR_KINDS)
def test_every_key_of_an_estimator_is_described(kind):
    assert not keys_of(kind) - words_in_code("study-file.md", "estimation.md")
