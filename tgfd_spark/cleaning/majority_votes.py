"""Evidence from the groups of matches that agree on `if`: a value that is outvoted, in its snapshot or through time."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from pyspark.sql import Column, DataFrame
from pyspark.sql import Window as W
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.snapshot_masks import BIT_OF_POS, STEP_OF_POS, Clock
from tgfd_spark.checking.detection.violations import Evidence
from tgfd_spark.checking.matching.expressions.compiler import Compiler
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.cleaning import LIKELY
from tgfd_spark.cleaning.episodes import classify_episodes, winners
from tgfd_spark.cleaning.evidence import Field, Fields, Link, as_evidence, field_of, holders_of, id_text
from tgfd_spark.cleaning.marked_text import marked
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.rules.expressions import Expression, Term
from tgfd_spark.rules.literals import FirstForm, terms_of
from tgfd_spark.rules.rule import Rule

_GROUP = ["ballot", "g"]
_NO_LINK = -1


@dataclass(frozen=True)
class Route:
    """A way through a pattern. `links[0]` is the edge from `variables[1]` back to `variables[0]`, and so on."""

    variables: list[str]
    links: list[Link]


@dataclass(frozen=True)
class Ballot:
    """An `expression` of `then`, on which a rule's groups vote, and a `term` of it that losers are blamed for."""

    rule_number: int
    rule: Rule
    expression: Expression
    term: Term
    layout: Layout
    groups: Evidence

    def _fixed_variables(self) -> set[str]:
        """The vertices whose id `if` names, or else those that hold its terms."""
        pattern = self.rule.match
        terms = terms_of(literal for literal in self.rule.if_ if isinstance(literal, FirstForm))
        fixed = {term.variable for term in terms if term.attribute == "id"} & pattern.vertices.keys()
        if not fixed:
            for term in terms:
                fixed.update(holders_of(term, pattern))
        return fixed

    @cached_property
    def route(self) -> Route:
        """The shortest way from the term's vertex to one that `if` fixes. For an edge's attribute, just its two ends.

        Matches that share the route cast one vote, however much else the pattern hangs on them.
        """
        pattern = self.rule.match
        start = Route(holders_of(self.term, pattern), [])
        if self.term.variable not in pattern.vertices:
            return start
        fixed = self._fixed_variables()
        seen = set(start.variables)
        queue = deque([start])
        while queue:
            route = queue.popleft()
            last = route.variables[-1]
            if last in fixed:
                return route
            for edge in (edge for edge in pattern.edges if last in edge.ends):
                for end in edge.ends - seen:
                    seen.add(end)
                    queue.append(Route([*route.variables, end], [*route.links, Link.of(edge, end)]))
        return start


def violating_snapshots(groups: Evidence) -> DataFrame:
    """Out: each snapshot `pos` in which a group `g` has a violation, or the partner of one.

    `earliest` and `latest` are the first and the last snapshot that those violations reach.
    """
    ends = groups.violating_cells.selectExpr("g", "pos AS later", "other_pos", "explode(array(pos, other_pos)) AS pos")
    return ends.groupBy("g", "pos").agg(F.min("other_pos").alias("earliest"), F.max("later").alias("latest"))


def _voters(number: int, ballot: Ballot, width: int) -> DataFrame:
    """Out: each route of a group once: `ballot`, `g`, `step`, `mask`, `value`, and its ids as `v0`, `v1`, ...

    `value` is the expression's, and `stored` the term's.
    There are `width` ids, of which those past the route's end are null.
    """
    layout = ballot.layout
    stored = layout.operands[ballot.term]
    compiler = Compiler(layout.inputs)
    operand = compiler.value(ballot.expression)
    id_columns = [layout.ids[variable].name for variable in ballot.route.variables]
    ids = [id_text(variable, layout) for variable in ballot.route.variables]
    ids += [F.lit(None).cast("string")] * (width - len(ids))
    keys = dict.fromkeys(["g", "step", operand.name, stored.name, *id_columns])
    routes = compiler.bind(ballot.groups.numbered).groupBy(*keys).agg(F.bit_or("mask").alias("mask"))
    return routes.select(
        F.lit(number).cast("long").alias("ballot"),
        "g",
        "step",
        "mask",
        marked(operand).alias("value"),
        marked(stored).alias("stored"),
        *(id_.alias(f"v{index}") for index, id_ in enumerate(ids)),
    )


def _count_votes(voters: DataFrame, clock: Clock) -> DataFrame:
    """In: `_voters`. Out: `ballot`, `g`, `value`, `pos`, its `votes` in that snapshot, and its `total` in all."""
    votes = clock.unfold(voters).groupBy(*_GROUP, "value", "pos").agg(F.count("*").alias("votes"))
    return votes.withColumn("total", F.sum("votes").over(W.partitionBy(*_GROUP, "value")))


def _disputed_snapshots(votes: DataFrame, violating: DataFrame, work: Workspace) -> DataFrame:
    """The snapshots of a group in which the winner is doubtful, or has beaten other values beside a violation.

    Out: the row of `winners`, with `winner_value`, `winner_votes` and `winner_total`, and what `violating_snapshots`
    and `classify_episodes` know of it.
    """
    won = work.materialise(winners(votes, _GROUP).join(violating, [*_GROUP, "pos"], "left"))
    # An episode is judged against its neighbours only if a violation leads out of it.
    is_left = F.expr("coalesce(min(earliest) < min(pos) OR max(latest) > max(pos), false)")
    left = won.groupBy(*_GROUP, "episode").agg(is_left.alias("is_left")).where("is_left")
    doubtful = classify_episodes(won, _GROUP, work).where("shape IS NOT NULL")
    doubtful = doubtful.join(left, [*_GROUP, "episode"], "left_semi")
    snapshots = won.withColumnsRenamed({name: f"winner_{name}" for name in ("value", "votes", "total")})
    snapshots = snapshots.join(doubtful, [*_GROUP, "episode"], "left")
    return snapshots.where("shape IS NOT NULL OR (earliest IS NOT NULL AND turnout > winner_votes)")


def _losers(votes: DataFrame, disputed: DataFrame) -> DataFrame:
    """Out: `ballot`, `g`, `pos` and each `value` that is to blame, with `suggested`, `reason` and `confidence`.

    A snapshot's winner is judged by the snapshots around it, as is every value during a blip. The others are judged
    by the winner.
    """
    by_time = "(value = winner_value OR shape <=> 'blip')"
    # Many vertices do not make the same slip at once.
    reason_by_time = "IF(shape = 'unsettled' AND votes > 1, 'change', shape)"
    confidence_by_winner = "winner_total / (winner_total + total + 1D) * least(1D, 2D * winner_votes / turnout)"
    rows = votes.join(disputed, [*_GROUP, "pos"], "inner")
    return rows.where(f"IF({by_time}, value != expected, earliest IS NOT NULL)").selectExpr(
        *_GROUP,
        "pos",
        "value",
        f"IF({by_time}, expected, winner_value) AS suggested",
        f"IF({by_time}, {reason_by_time}, 'minority') AS reason",
        f"IF({by_time}, chance, {confidence_by_winner}) AS confidence",
    )


def _ballot_details(ballots: Sequence[Ballot], width: int, fields: Fields, work: Workspace) -> DataFrame:
    """Out: `ballot`, `rule`, `field`, `is_on_edge`, and how many `terms` its expression and `hops` its route has.

    The hops' fields are `hop1`, `hop2`, ...
    """
    hop_fields: dict[str, list[int]] = {f"hop{hop}": [_NO_LINK] * len(ballots) for hop in range(1, width)}
    for number, ballot in enumerate(ballots):
        for hop, link in enumerate(ballot.route.links, start=1):
            hop_fields[f"hop{hop}"][number] = fields.number(Field(None, link))
    voted_on = [field_of(ballot.term, ballot.rule.match) for ballot in ballots]
    return work.runtime.lookup(
        ballot=range(len(ballots)),
        rule=[ballot.rule_number for ballot in ballots],
        field=[fields.number(field) for field in voted_on],
        is_on_edge=[int(field.link is not None) for field in voted_on],
        terms=[len(set(ballot.expression.terms)) for ballot in ballots],
        hops=[len(ballot.route.links) for ballot in ballots],
        **hop_fields,
    )


def _usual_routes(voters: DataFrame, width: int) -> DataFrame:
    """Out: `ballot`, `g`, a value as `suggested`, `usual_stored`, and `usual0`, `usual1`, ...

    `usual0` is the `v0` of all who vote for that value, or null if they differ in it. So with `stored`.
    """
    agreed = (F.expr(f"IF(min(v{i}) = max(v{i}), min(v{i}), NULL) AS usual{i}") for i in range(width))
    stored = F.expr("IF(min(stored) = max(stored), min(stored), NULL) AS usual_stored")
    return voters.groupBy(*_GROUP, F.col("value").alias("suggested")).agg(stored, *agreed)


def _wrong_turn(width: int) -> dict[str, Column]:
    """The `link_...` columns of evidence: the edge at which a loser's route parts from the usual one.

    Say that Ann's city is named Lyon, except on one day. If that name always comes from one vertex, and on that day
    Ann's edge led to another, then the edge may be wrong and not the name.
    """

    def at_the_turn(sql_for_hop: Callable[[int], str]) -> Column:
        cases = []
        for hop in range(1, width):
            routes_meet = f"hops = {hop} OR usual{hop} IS NULL OR usual{hop} = v{hop}"
            cases.append(f"WHEN usual0 != v0 AND hops >= {hop} AND ({routes_meet}) THEN {sql_for_hop(hop)}")
        return F.expr(f"CASE {' '.join(cases)} END")

    return {
        "link_field": at_the_turn(lambda hop: f"hop{hop}"),
        "link_id": at_the_turn(lambda hop: f"v{hop}"),
        "link_value": at_the_turn(lambda hop: f"concat('=', v{hop - 1})"),
        "link_suggested": at_the_turn(lambda hop: f"concat('=', usual{hop - 1})"),
    }


def _as_stored(losers: DataFrame) -> DataFrame:
    """Turns `value` and `suggested` from the expression's into the term's.

    If 48.85 is the right `round(x.lat, 2)`, and its voters hold both 48.851 and 48.853, then no value is suggested.
    """
    confidence = "IF(usual_stored IS NULL, confidence / terms, confidence)"
    reason = f"IF(usual_stored IS NULL, IF({confidence} >= {LIKELY}D, 'outlier', 'conflict'), reason)"
    return losers.where("NOT stored <=> usual_stored").withColumns(
        {
            "value": F.col("stored"),
            "suggested": F.col("usual_stored"),
            "reason": F.expr(reason),
            "confidence": F.expr(confidence),
        }
    )


def outvoted_values(ballots: Sequence[Ballot], fields: Fields, clock: Clock, work: Workspace) -> DataFrame:
    """Out: `EVIDENCE`, against each voter whose value loses. All ballots are counted in one table."""
    width = max(2, *(len(ballot.route.variables) for ballot in ballots))
    all_voters = []
    violating = []
    for number, ballot in enumerate(ballots):
        all_voters.append(_voters(number, ballot, width))
        violating.append(violating_snapshots(ballot.groups).withColumn("ballot", F.lit(number).cast("long")))
    voters = work.materialise(union_all(all_voters))
    votes = work.materialise(_count_votes(voters, clock))
    disputed = _disputed_snapshots(votes, work.materialise(union_all(violating)), work)
    losers = work.materialise(
        _losers(votes, disputed).selectExpr("*", f"{STEP_OF_POS} AS step", f"{BIT_OF_POS} AS bit")
    )
    rows = (
        losers.join(voters, [*_GROUP, "value", "step"], "inner")
        .where("(mask & bit) != 0")
        .join(_usual_routes(voters, width), [*_GROUP, "suggested"], "inner")
        .join(_ballot_details(ballots, width, fields, work), "ballot", "inner")
    )
    return as_evidence(
        _as_stored(rows), id=F.col("v0"), far_id=F.expr("IF(is_on_edge = 1, v1, '')"), **_wrong_turn(width)
    )
