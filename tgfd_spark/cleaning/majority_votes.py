"""Charges from the X groups: a value that its group outvotes, in its snapshot or through time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import Window as W
from pyspark.sql import functions as F

from tgfd_spark.cleaning.episodes import leaders, shapes
from tgfd_spark.cleaning.evidence import Link, Slot, Slots, as_charges, holder_of, id_text, marked
from tgfd_spark.detection.clock import BIT_OF_POS, STEP_OF_POS, Clock
from tgfd_spark.detection.findings import Evidence
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.matching.superstep import Layout
from tgfd_spark.rules.literals import Same, Term
from tgfd_spark.rules.rule import Rule

_GROUP = ["ballot", "g"]


@dataclass(frozen=True)
class Ballot:
    """One term of `then` on which a rule's groups must agree."""

    rule_number: int
    rule: Rule
    term: Term
    layout: Layout
    evidence: Evidence

    def route(self) -> tuple[list[str], list[Link]]:
        """The shortest way from the term's vertex to one that `if` fixes: its variables, and the links back along it.

        Matches that share the route cast one vote, however much else the pattern hangs on them.
        """
        pattern = self.rule.match
        _, holders = holder_of(self.term, pattern)
        fixed = [literal.term for literal in self.rule.if_ if isinstance(literal, Same)]
        anchors = {term.variable for term in fixed if term.attribute == "id"} & pattern.vertices.keys()
        anchors = anchors or {end for term in fixed for end in holder_of(term, pattern)[1]}
        routes: list[tuple[list[str], list[Link]]] = [(holders, [])]
        seen = set(holders)
        for variables, links in routes if len(holders) == 1 else ():
            if variables[-1] in anchors:
                return variables, links
            for edge in pattern.edges:
                for end in edge.ends - seen if variables[-1] in edge.ends else ():
                    seen.add(end)
                    routes.append(([*variables, end], [*links, Link.of(edge, end)]))
        return holders, []


def troubled(evidence: Evidence) -> DataFrame:
    """The snapshots `pos` at which a group `g` violates or has a partner, and how far `back` and `forth` those go."""
    ends = evidence.verdicts.selectExpr("g", "pos AS later", "other_pos", "explode(array(pos, other_pos)) AS pos")
    return ends.groupBy("g", "pos").agg(F.min("other_pos").alias("back"), F.max("later").alias("forth"))


def _voters(number: int, ballot: Ballot, width: int) -> DataFrame:
    """Each route once, with its `value`, `step` and `mask`, and its vertices as `v0`, `v1`, ..."""
    variables, layout = ballot.route()[0], ballot.layout
    operand = layout.operands[ballot.term]
    keys = dict.fromkeys(["g", "step", operand.name, *(layout.ids[variable].name for variable in variables)])
    ids = [id_text(variable, layout) for variable in variables] + [F.lit(None).cast("string")] * width
    return (
        ballot.evidence.suspects.groupBy(*keys)
        .agg(F.bit_or("mask").alias("mask"))
        .select(
            *(F.lit(number).cast("long").alias("ballot"), "g", "step", "mask", marked(operand).alias("value")),
            *(ids[index].alias(f"v{index}") for index in range(width)),
        )
    )


def _outvoted(votes: DataFrame, trouble: DataFrame, work: Workspace) -> DataFrame:
    """The rows of `votes` that are to blame, with `suggested`, `reason` and `confidence`."""
    led = work.materialise(leaders(votes, _GROUP).join(trouble, [*_GROUP, "pos"], "left"))
    # A run is judged against its neighbours only if a violation leads out of it.
    crosses = F.expr("coalesce(min(back) < min(pos) OR max(forth) > max(pos), false)")
    crossed = led.groupBy(*_GROUP, "run").agg(crosses.alias("crosses")).where("crosses")
    judged = shapes(led, _GROUP, work).where("shape IS NOT NULL").join(crossed, [*_GROUP, "run"], "left_semi")
    snapshots = led.withColumnsRenamed({name: f"lead_{name}" for name in ("value", "n", "total")})
    snapshots = snapshots.join(judged, [*_GROUP, "run"], "left")
    snapshots = snapshots.where("shape IS NOT NULL OR (back IS NOT NULL AND turnout > lead_n)")
    in_time = "(value = lead_value OR shape <=> 'blip')"
    majority = "lead_total / (lead_total + total + 1D) * least(1D, 2D * lead_n / turnout)"
    return (
        votes.join(snapshots, [*_GROUP, "pos"], "inner")
        .where(f"IF({in_time}, value != home, back IS NOT NULL)")
        .selectExpr(
            *(*_GROUP, "pos", "value", f"IF({in_time}, home, lead_value) AS suggested"),
            # Many vertices do not slip alike at once.
            f"IF({in_time}, IF(shape = 'unsettled' AND n > 1, 'change', shape), 'minority') AS reason",
            f"IF({in_time}, odds, {majority}) AS confidence",
        )
    )


def _about(ballots: Sequence[Ballot], width: int, slots: Slots, work: Workspace) -> DataFrame:
    """For each ballot, its `rule`, its `slot`, and those of its route's `hops`."""
    held = [holder_of(ballot.term, ballot.rule.match)[0] for ballot in ballots]
    links = [[slots.number(Slot(None, link)) for link in ballot.route()[1]] for ballot in ballots]
    return work.runtime.lookup(
        ballot=range(len(ballots)),
        rule=[ballot.rule_number for ballot in ballots],
        slot=[slots.number(slot) for slot in held],
        of_edge=[int(slot.link is not None) for slot in held],
        hops=[len(route) for route in links],
        **{f"hop{i}": [route[i - 1] if i <= len(route) else -1 for route in links] for i in range(1, width)},
    )


def group_charges(ballots: Sequence[Ballot], slots: Slots, clock: Clock, work: Workspace) -> DataFrame:
    width = max(2, *(len(ballot.route()[0]) for ballot in ballots))
    voters = work.materialise(union_all([_voters(number, ballot, width) for number, ballot in enumerate(ballots)]))
    trouble = [troubled(b.evidence).withColumn("ballot", F.lit(n).cast("long")) for n, b in enumerate(ballots)]
    votes = clock.unfold(voters).groupBy(*_GROUP, "value", "pos").agg(F.count("*").alias("n"))
    votes = work.materialise(votes.withColumn("total", F.sum("n").over(W.partitionBy(*_GROUP, "value"))))
    outvoted = _outvoted(votes, work.materialise(union_all(trouble)), work)
    outvoted = work.materialise(outvoted.selectExpr("*", f"{STEP_OF_POS} AS step", f"{BIT_OF_POS} AS bit"))
    # Where all who hold the right value go through one vertex, a route that goes elsewhere took a wrong turn.
    agreed = (F.expr(f"IF(min(v{i}) = max(v{i}), min(v{i}), NULL) AS w{i}") for i in range(width))
    witnesses = voters.groupBy(*_GROUP, F.col("value").alias("suggested")).agg(*agreed)
    rows = (
        outvoted.join(voters, [*_GROUP, "value", "step"], "inner")
        .where("(mask & bit) != 0")
        .join(witnesses, [*_GROUP, "suggested"], "inner")
        .join(_about(ballots, width, slots, work), "ballot", "inner")
    )
    turns = {i: f"w0 != v0 AND hops >= {i} AND (hops = {i} OR w{i} IS NULL OR w{i} = v{i})" for i in range(1, width)}

    def at_turn(column: str) -> str:
        return f"CASE {' '.join(f'WHEN {turn} THEN {column.format(i, i - 1)}' for i, turn in turns.items())} END"

    return as_charges(
        rows,
        id=F.col("v0"),
        mate=F.expr("IF(of_edge = 1, v1, '')"),
        link_slot=F.expr(at_turn("hop{0}")),
        link_id=F.expr(at_turn("v{0}")),
        link_value=F.expr(at_turn("concat('=', v{1})")),
        link_suggested=F.expr(at_turn("concat('=', w{1})")),
    )
