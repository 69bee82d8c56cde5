"""The HTML report of a comparison."""

import html

from pyctrl.study import Results


def report_html(results: Results) -> str:
    return f"<h1>{html.escape(results.study.title)}</h1>"
