"""Fills HTML templates, and gives what a rule shows in a notebook."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from tgfd_spark.rules.display import phrases
from tgfd_spark.rules.display.drawing import drawing_of
from tgfd_spark.rules.display.text import visible
from tgfd_spark.rules.rule import Rule


def _made_visible(value: object) -> object:
    return value if isinstance(value, Markup) else visible(str(value))


def templates_with(*packages: str) -> Environment:
    """This package's templates, and those of `packages`. All text is escaped, and hides no character."""
    templates = Environment(
        loader=ChoiceLoader([PackageLoader(package) for package in (__package__, *packages)]),
        autoescape=True,
        finalize=_made_visible,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(phrases=phrases, drawing_of=drawing_of)
    return templates


def fill(templates: Environment, name: str, **values: object) -> str:
    html = templates.get_template(name).render(values)
    return re.sub(r"\n\s+", "\n", html)  # Indents would be much of the page.


@cache
def _templates() -> Environment:
    return templates_with()


def rules_html(rules: Iterable[Rule]) -> str:
    return fill(_templates(), "rules.html", rules=rules)
