"""A social network's labels, attributes and dependencies, in the manner of gMark and LDBC.

Every vertex belongs to one country, on which some attributes depend and within which some edges stay. That is what
lets a dependency span a pattern, and still hold as edges come and go.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

VERTEX_SHARES = {"person": 0.45, "post": 0.45, "company": 0.05, "forum": 0.04, "city": 0.01}
MAX_COUNTRIES = 50


@dataclass(frozen=True)
class Attribute:
    label: str
    name: str
    follows: str
    """What fixes the value: "vertex" (it never changes), "country", another attribute, or "nothing" (it changes)."""
    values: int
    """How many different values there are."""
    kind: Literal["text", "integer", "date"] = "text"
    gets_errors: bool = False


ATTRIBUTES = (
    Attribute("person", "name", "vertex", 200_000),
    Attribute("person", "birthday", "vertex", 20_000, "date", gets_errors=True),
    Attribute("person", "email", "vertex", 10**9, gets_errors=True),
    Attribute("person", "timezone", "country", 24, gets_errors=True),
    Attribute("person", "status", "nothing", 8),
    Attribute("post", "created", "vertex", 5_000, "date", gets_errors=True),
    Attribute("post", "language", "country", 30, gets_errors=True),
    Attribute("post", "score", "nothing", 1_000, "integer"),
    Attribute("company", "name", "vertex", 10**7, gets_errors=True),
    Attribute("company", "industry", "vertex", 20_000),
    Attribute("company", "sector", "industry", 11, gets_errors=True),
    Attribute("company", "staff", "nothing", 10_000, "integer"),
    Attribute("forum", "name", "vertex", 10**7, gets_errors=True),
    Attribute("forum", "members", "nothing", 10_000, "integer"),
    Attribute("city", "name", "vertex", 10**7, gets_errors=True),
    Attribute("city", "population", "nothing", 10**6, "integer"),
    Attribute("country", "name", "country", 10**4),
)


@dataclass(frozen=True)
class EdgeLabel:
    name: str
    src: str
    dst: str
    weight: float
    """Sets its share of the edges."""
    domestic: bool = False
    """Whether both ends are in one country."""
    to_hub: bool = False
    """Whether the skew sends a share of these edges to one vertex."""


EDGE_LABELS = (
    EdgeLabel("lives_in", "person", "city", 45, domestic=True, to_hub=True),
    EdgeLabel("written_by", "post", "person", 45),
    EdgeLabel("posted_in", "post", "forum", 45, domestic=True, to_hub=True),
    EdgeLabel("works_at", "person", "company", 25),
    EdgeLabel("knows", "person", "person", 20),
    EdgeLabel("member_of", "person", "forum", 10, to_hub=True),
    EdgeLabel("based_in", "company", "city", 5, domestic=True),
    EdgeLabel("hosted_in", "forum", "country", 4, domestic=True),
    EdgeLabel("part_of", "city", "country", 1, domestic=True),
)
