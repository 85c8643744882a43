"""Fills the HTML templates: the report, and what plans and results show in a notebook."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

from jinja2 import Environment
from markupsafe import Markup

from tgfd_spark.results.report import OPENING
from tgfd_spark.results.report.charts import Axis
from tgfd_spark.results.report.contents import WORST_FIRST, Contents, share
from tgfd_spark.rules.display.notebook import fill, templates_with
from tgfd_spark.rules.display.text import counted
from tgfd_spark.rules.rule import Rule


def _with_visible_spaces(text: str) -> str:
    """Marks the spaces that a reader would miss: at either end, and several in a row."""
    return re.sub(r"^ +| +$| {2,}", lambda spaces: "␣" * len(spaces[0]), text)


@cache
def _templates() -> Environment:
    templates = templates_with(__package__)
    templates.filters.update(counted=counted, share=share, exact=_with_visible_spaces, figure="{:,}".format)
    templates.tests.update(known_to=lambda group, axis: axis.knows(group))
    return templates


def _headline(statuses: Sequence[str], worst: str) -> str:
    """Such as "2 of 5 rules failed"."""
    count = statuses.count(worst)
    if len(statuses) == 1:
        subject = "The rule"
    elif count == len(statuses) == 2:
        subject = "Both rules"
    elif count == len(statuses):
        subject = f"All {count:,} rules"
    else:
        subject = f"{count:,} of {len(statuses):,} rules"
    return f"{subject} {'tested nothing' if worst == 'vacuous' else worst}"


def result_html(contents: Contents, *, in_notebook: bool = True) -> str:
    return fill(
        _templates(),
        "result.html",
        contents=contents,
        headline=_headline([section.status for section in contents.sections], contents.summary["status"]),
        sections=sorted(contents.sections, key=lambda section: WORST_FIRST.index(section.status)),
        axis=Axis(contents.times, contents.first_judged),
        in_notebook=in_notebook,
    )


def report_html(contents: Contents) -> str:
    """A whole page that loads nothing and runs no script."""
    body = Markup(result_html(contents, in_notebook=False))
    return OPENING + "\n" + fill(_templates(), "page.html", contents=contents, body=body)


def plan_html(heading: Sequence[str], rules: Iterable[tuple[Rule, Iterable[tuple[str, str]], Any]]) -> str:
    """Each rule comes with its titled lines, and with its assignment as `explain --json` gives it, or None."""
    return fill(_templates(), "plan.html", heading=heading, rules=rules)


def summary_html(summary: Mapping[str, Any]) -> str:
    return fill(_templates(), "summary.html", summary=summary)
