"""Cuts a group's whole history down to what is worth drawing. Sets of snapshots are integers, a bit for each."""

from __future__ import annotations

import bisect
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

from tgfd_spark.graph.timeline import Timeline
from tgfd_spark.planning.catalog import Kind
from tgfd_spark.report.details import Group, Lane, Run
from tgfd_spark.results.wording import Reading, what_is_wrong
from tgfd_spark.rules.rule import Rule

LANES = 6
_WIDEST_FOCUS = 110
_MARGIN = 20
_LONGEST_VALUE = 80
_LEAD_IN = 20


@dataclass(frozen=True)
class History:
    """The matches of a group that have the same `terms`; without `terms`, all that are left over."""

    key: dict[str, str | None]
    terms: dict[str, str | None] | None
    who: dict[str, str]
    y: int
    side: int
    broken: int | None
    matches: int
    held: int
    violated: int


def _union(sets: Iterable[int]) -> int:
    return reduce(or_, sets, 0)


def _as_set(positions: range) -> int:
    return (1 << len(positions)) - 1 << positions.start


def _ranges(snapshots: int) -> list[range]:
    return [range(*ones.span()) for ones in re.finditer("1+", f"{snapshots:b}"[::-1])]


def _focus(violated: int) -> range:
    """The stretch with the most violating snapshots that is narrow enough to draw."""
    positions = [position for run in _ranges(violated) for position in run]
    ends = [bisect.bisect_left(positions, position + _WIDEST_FOCUS) for position in positions]
    start = max(range(len(positions)), key=lambda index: ends[index] - index)
    return range(positions[start], positions[ends[start] - 1] + 1)


def _example(rule: Rule, histories: Sequence[History], position: int, timeline: Timeline) -> tuple[str | None, int]:
    """One violation at `position` in words, and the position of its partner."""

    def reading(history: History, at: int) -> Reading:
        time = "t = " * (timeline.kind is Kind.INTEGER) + timeline.text(at)
        return Reading(time, _telling_ids(history, histories), history.terms or {}, history.broken)

    def told(ours: History, theirs: History, at: int) -> tuple[str, int]:
        own = reading(ours, position)
        return f"At {own.spelling}, {what_is_wrong(rule, own, reading(theirs, at), ours.side)}.", at

    for ours in sorted((h for h in histories if h.violated >> position & 1), key=lambda history: history.matches):
        if ours.broken is not None or rule.within is None:
            return told(ours, ours, position)
        reach = _as_set(timeline.reach_of(position, rule.within))
        far_side = 1 - ours.side if rule.is_ordered else 0
        partners = [h for h in histories if h.side == far_side and h.y != ours.y and h.held & reach]
        if partners:
            theirs = max(partners, key=lambda history: ((history.held & reach).bit_length(), history.matches))
            return told(ours, theirs, (theirs.held & reach).bit_length() - 1)
    return None, position


def _is_odd(history: History, histories: Sequence[History]) -> bool:
    own = _ranges(history.held)
    peers = (h for h in histories if h.side == history.side and h.y != history.y and h.broken is None)
    rivals = (peer for peer in peers if peer.matches > history.matches)
    return any(rival.held & _as_set(range(own[0].start + 1)) and rival.held >> own[-1][-1] for rival in rivals)


def _telling_ids(history: History, histories: Sequence[History]) -> dict[str, str]:
    """Leaves out an id that the whole group has, or that only repeats a value, as `city:Paris` does."""
    values = {value for value in (history.terms or {}).values() if value}
    return {
        variable: id_
        for variable, id_ in history.who.items()
        if any(other.who.get(variable) != id_ for other in histories) and not values & {id_, id_.partition(":")[2]}
    }


def _first_difference(text: str, other: str) -> int:
    return next((at for at, (a, b) in enumerate(zip(text, other, strict=False)) if a != b), min(len(text), len(other)))


def _short(text: str, rivals: Iterable[str | None] = ()) -> str:
    """A long text keeps the place where it first differs from the most similar of its rivals."""
    if len(text) <= _LONGEST_VALUE:
        return text
    alike = max((_first_difference(text, rival) for rival in rivals if rival and rival != text), default=0)
    if alike > _LONGEST_VALUE - _LEAD_IN:
        text = f"{text[:_LEAD_IN]}…{text[alike - _LEAD_IN :]}"
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 1] + "…"


def _all_short(texts: Mapping[str, str | None], rivals: Sequence[Mapping[str, str | None]]) -> dict[str, str | None]:
    return {name: text and _short(text, (rival.get(name) for rival in rivals)) for name, text in texts.items()}


def group_of(rule: Rule, histories: Sequence[History], violating_matches: int, timeline: Timeline) -> Group:
    """`histories` come in the order of their claim to a lane."""
    named = [history for history in histories if history.terms is not None]
    violated = _union(history.violated for history in histories)
    focus = _focus(violated)
    example, partner = _example(rule, named, focus.start, timeline)
    # Without a window only the failing matches are known, not how long their vertices last.
    life = _ranges(_union(history.held for history in histories)) if rule.within else [range(len(timeline))]
    start = max(partner, focus.stop - _WIDEST_FOCUS - _MARGIN)
    shown = range(max(start - _MARGIN, life[0].start), min(focus.stop + _MARGIN, life[-1].stop))
    in_view, in_focus = _as_set(shown), _as_set(range(start, focus.stop))

    def runs(snapshots: int) -> list[Run]:
        return [[timeline.text(run[0]), timeline.text(run[-1])] for run in _ranges(snapshots & in_view)]

    drawn = [history for history in named if history.held & in_view]
    if len(drawn) > LANES:
        drawn = [history for history in drawn if history.held & in_focus][:LANES]
    drawn.sort(key=lambda history: (history.side, _ranges(history.held & in_view)[0].start, -history.matches))
    rivals = [history.terms or {} for history in drawn]
    lanes = [
        Lane(
            terms=_all_short(terms, rivals),
            who={name: _short(id_) for name, id_ in _telling_ids(history, histories).items()},
            side=history.side,
            is_broken=history.broken is not None,
            is_odd=_is_odd(history, named),
            matches_at_once=round(history.matches / history.held.bit_count()),
            held=runs(history.held),
        )
        for history, terms in zip(drawn, rivals, strict=True)
    ]
    return Group(
        key=_all_short(histories[0].key, ()),
        violating_matches=violating_matches,
        example=example,
        shown=runs(in_view)[0],
        violated=runs(violated),
        violates_elsewhere=bool(violated & ~in_view),
        lanes=lanes,
        rest_held=runs(_union(history.held for history in histories if history not in drawn)),
    )
