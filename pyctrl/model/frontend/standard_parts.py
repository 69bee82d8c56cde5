"""What a model needs of the standard library, for tools that do not take the excerpt."""

from pathlib import Path

from pyctrl.core.cache import code_digest, remembered
from pyctrl.core.errors import InputError
from pyctrl.core.files import read_text
from pyctrl.model.frontend.substitutes import SUPPORT, substitute
from pyctrl.model.source import Source


def substitutes_for(source: Source) -> dict[str, str]:
    """By full name, the text of a file for each substitute that the source can reach."""
    if not source.standard_library:
        return {}

    def find() -> dict[str, str]:
        try:
            reach = source.reach()
        except InputError:  # which is for OpenModelica to report
            return {}
        names = {reach.library.full_name(found): found for found in reach.whole}
        return {
            name: f"within {name.rpartition('.')[0]}; {found.file.text[found.start : found.end]};"
            for name, found in sorted(names.items())
            if substitute(name)
        }

    found: dict[str, str] = remembered("substitutes", [source.key, code_digest("model")], find)
    return found


def standard_files(source: Source) -> dict[Path, str]:
    """Its files that either flattener reads, as they are. The tops state the release."""
    if not source.standard_library:
        return {}
    used = {path for flag in (True, False) for path in source.reach(substitutes=flag).library.files}
    used -= {SUPPORT, *source.texts}
    return {path: read_text(path) for path in (*source.standard_library, *sorted(used))}
