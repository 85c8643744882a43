"""Rules that the social graph keeps until errors are injected, with patterns of any size up to ten edges."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from tgfd_spark.rules.rule import Rule

# By variable.
_LABELS = {
    "p": "person", "friend": "person", "post": "post", "forum": "forum", "co": "company",
    "home": "city", "office": "city", "town": "city", "nation": "country", "host": "country", "seat": "country",
}  # fmt: skip
# Every pattern is a connected part of this tree.
_TREE = (
    ("p", "lives_in", "home"),
    ("p", "works_at", "co"),
    ("post", "written_by", "p"),
    ("post", "posted_in", "forum"),
    ("co", "based_in", "office"),
    ("home", "part_of", "nation"),
    ("forum", "hosted_in", "host"),
    ("p", "knows", "friend"),
    ("office", "part_of", "seat"),
    ("friend", "lives_in", "town"),
)
MAX_RULE_EDGES = len(_TREE)


@dataclass(frozen=True)
class _Template:
    name: str
    edge: int
    """The index in `_TREE` of the edge that the pattern grows from."""
    if_: tuple[str, ...]
    then: str


_TEMPLATES = (
    _Template("birthday_is_stable", 0, ("p.id",), "p.birthday"),
    _Template("post_date_is_stable", 3, ("post.id", "post.score >= 100"), "post.created"),
    _Template("industry_fixes_sector", 4, ("co.industry",), "co.sector"),
    _Template("email_is_stable", 1, ("p.id", "co.id", "p.status != 'status-0'"), "p.email"),
    _Template("city_name_is_stable", 5, ("home.id", "home.population > 1000"), "home.name"),
    _Template("forum_fixes_language", 3, ("forum.id",), "post.language"),
    _Template("company_name_is_stable", 1, ("p.id", "co.id", "co.staff > 10"), "co.name"),
    _Template("forum_name_is_stable", 6, ("forum.id", "forum.members > 10"), "forum.name"),
    _Template("friends_keep_birthdays", 7, ("p.id", "friend.id"), "friend.birthday"),
    _Template("city_fixes_timezone", 0, ("home.id",), "p.timezone"),
)


def _pattern(first_edge: int, size: int, rotation: int) -> str:
    """Grows a connected pattern of `size` edges. The search for each starts at `rotation` in `_TREE`."""
    start = rotation % len(_TREE)
    candidates = _TREE[start:] + _TREE[:start]
    chosen = [_TREE[first_edge]]
    variables: set[str] = set()
    while len(chosen) < size:
        newest_src, _, newest_dst = chosen[-1]
        variables |= {newest_src, newest_dst}
        touching = [(src, label, dst) for src, label, dst in candidates if src in variables or dst in variables]
        chosen.append(next(edge for edge in touching if edge not in chosen))
    return ", ".join(f"({src}:{_LABELS[src]})-[:{label}]->({dst}:{_LABELS[dst]})" for src, label, dst in chosen)


def social_rules(count: int, sizes: Sequence[int], within: str) -> list[Rule]:
    """The pattern sizes are used in turn. After every ten rules the dependencies repeat, in other patterns."""
    rules = []
    for number, template, size in zip(range(count), itertools.cycle(_TEMPLATES), itertools.cycle(sizes)):
        repeat = number // len(_TEMPLATES)
        name = f"{template.name}_{repeat + 1}" if repeat else template.name
        match = _pattern(template.edge, size, rotation=3 * repeat)
        rules.append(Rule(name, match=match, within=within, if_=template.if_, then=template.then))
    return rules
