"""Rules on one line, for the tests of reasoning: `match | within | if | then | key=value`. `&` joins literals."""

import tgfd_spark as tgfd


def _literals(text):
    return text.split(" & ") if text else []


def rule(text, name="candidate"):
    match, within, if_, then, *settings = (part.strip() for part in text.split("|"))
    other_keys = dict(setting.split("=") for setting in settings)
    return tgfd.Rule(name, match=match, within=within or None, if_=_literals(if_), then=_literals(then), **other_keys)


def rules_of(*texts):
    """They are named r1, r2, ..."""
    return [rule(text, f"r{number}") for number, text in enumerate(texts, 1)]


CHAIN = rules_of(
    "(p:person)-[:in]->(c) | 1..3 weeks | p.id | p.zip & p.name",
    "(a:person) | 0..14 days | a.zip | a.city",
    "(a:person) | 14..60 days | a.id | a.city",
    "(a) | | a.kind = 'x' | a.age > 20",
)
# Its proof needs all four rules, and nearly every axiom.
FOLLOWS_FROM_CHAIN = rule(
    "(q:person)-[:in]->(r) | 8..40 days | q.id & q.kind = 'x' | q.city & q.id & q.label & q.age > 18"
)
