"""Says what a rule's result lacks because snapshots have been deleted."""

from __future__ import annotations

from tgfd_spark.checking.detection.snapshot_masks import Clock
from tgfd_spark.checking.incremental.state import RuleState, Unverified
from tgfd_spark.rules.rule import Rule

LACKS_DELETED = "it was computed without snapshots that had been deleted, so violations that involve them are missing"


def _spans(positions: list[int], clock: Clock) -> str:
    """For example `1 to 3, 7`."""
    runs: list[list[int]] = []
    for position in positions:
        if runs and runs[-1][-1] == position - 1:
            runs[-1].append(position)
        else:
            runs.append([position])
    text = clock.timeline.text
    return ", ".join(text(run[0]) if len(run) == 1 else f"{text(run[0])} to {text(run[-1])}" for run in runs)


def unverified_text(unverified: Unverified, clock: Clock) -> str:
    positions = [clock.timeline.first_from(tick) for tick in unverified["ticks"]]
    snapshots = "snapshot" if len(positions) == 1 else "snapshots"
    return (
        f"an earlier release could misread {unverified['misread']}, and the deleted {snapshots} at "
        f"t = {_spans(positions, clock)} could not be checked again. What that release found there is kept, so "
        f"violations that involve the deleted {snapshots} may be missing or wrong"
    )


def _bears_on_verdict(unverified: Unverified, rule: Rule, clock: Clock) -> bool:
    """Whether one of the snapshots is judged, or is a partner of one that is."""
    timeline = clock.timeline
    last = timeline.first_from(unverified["ticks"][-1])
    if last >= clock.first_judged:
        return True
    if rule.within is None:
        return False
    reaches = (timeline.reach_of(position, rule.within) for position in range(clock.first_judged, len(timeline)))
    return any(reach and reach.start <= last for reach in reaches)


def caveat_of(rule: Rule, state: RuleState, clock: Clock) -> str | None:
    caveats = []
    if state["lacks_deleted"]:
        caveats.append(LACKS_DELETED)
    if state["unverified"] and _bears_on_verdict(state["unverified"], rule, clock):
        caveats.append(unverified_text(state["unverified"], clock))
    return "; ".join(caveats) or None
