"""Suspects by brute force, for rules about one vertex. It imports no product code.

It is written from docs/reference/suspects.md. A cell is (t, id, value).
"""

import itertools
import math
import random
from collections import Counter, defaultdict
from dataclasses import dataclass

from tests.checking.random_cases import COLUMNS, SUPERSTEP, Case
from tests.oracles.brute_force import Spec, brute_force, matches_in, takes_part

CHANGE_CEILING = 0.45
MOST_EPISODES_AWAY = 3


@dataclass
class Episode:
    value: str | None
    times: list
    is_new: bool
    shape: str | None = None
    expected: str | None = None
    chance: float = 0


@dataclass
class Evidence:
    suggested: str | None
    reason: str
    confidence: float

    def rank(self):
        """The best is the least."""
        return -self.confidence, absent_first(self.suggested), self.reason


def absent_first(value):
    return value is not None, value or ""


def return_around(episodes, index, support):
    """The nearest value that holds before and after an episode, and the chance that it is right; or None."""
    for away_episodes in range(1, MOST_EPISODES_AWAY + 1):
        for before in range(index - 1, index - away_episodes - 1, -1):
            after = before + away_episodes + 1
            if before < 0 or after >= len(episodes):
                continue
            value = episodes[before].value
            away = sum(len(episode.times) for episode in episodes[before + 1 : after])
            if value == episodes[after].value != episodes[index].value and support[value] >= away:
                return value, (support[value] + 1) / (support[value] + away + 1)
    return None


def classify(episodes, support, commonest):
    returns = {}
    for index in range(len(episodes)):
        found = return_around(episodes, index, support)
        if found:
            returns[index] = found
    for index, episode in enumerate(episodes):
        nearby = [returns[other] for other in (index - 1, index + 1) if other in returns]
        rival = max((chance for value, chance in nearby if value == episode.value), default=0)
        returning, chance = returns.get(index, (None, -1))
        is_at_an_end = len(episodes) > 1 and index in (0, len(episodes) - 1)
        neighbour = episodes[abs(index - 1)].value if is_at_an_end else None
        episode.chance = CHANGE_CEILING * support[commonest] / (support[commonest] + support[episode.value])
        if chance > rival or (chance == rival and episode.value != commonest):
            episode.shape = "blip"
            episode.expected = returning
            episode.chance = chance
        elif is_at_an_end and len(episode.times) == 1 and support[episode.value] <= support[neighbour]:
            episode.shape = "unsettled"
            episode.expected = neighbour
        elif episode.value != commonest:
            episode.shape = "change"
            episode.expected = commonest


def episodes_of(votes):
    """`votes` maps each time to a Counter of values. Gives each time's episode."""
    totals = sum(votes.values(), Counter())

    def winner(t):
        return min(votes[t], key=lambda value: (-votes[t][value], -totals[value], absent_first(value)))

    winners = [winner(t) for t in sorted(votes)]
    episodes = []
    for value, times in itertools.groupby(sorted(votes), winner):
        episodes.append(Episode(value, list(times), is_new=value != winners[0]))
    support = Counter(winners)
    classify(episodes, support, commonest=max(winners, key=support.get))
    by_time = {}
    for episode in episodes:
        by_time |= dict.fromkeys(episode.times, episode)
    return by_time


def evidence_from_vote(cells, violations):
    """For one group. A violation is (t, the partner's t)."""
    violating_times = set(itertools.chain(*violations))
    totals = Counter(value for _, _, value in cells)
    votes = defaultdict(Counter)
    for t, _, value in cells:
        votes[t][value] += 1
    episodes = episodes_of(votes)
    for cell in cells:
        t, _, value = cell
        episode = episodes[t]
        is_left = any((own in episode.times) != (partners in episode.times) for own, partners in violations)
        shape = episode.shape if is_left else None
        if value == episode.value or shape == "blip":
            if shape and value != episode.expected:
                reason = "change" if shape == "unsettled" and votes[t][value] > 1 else shape
                yield cell, Evidence(episode.expected, reason, episode.chance)
        elif t in violating_times:
            winner = episode.value
            share = min(1, 2 * votes[t][winner] / votes[t].total())
            yield cell, Evidence(winner, "minority", totals[winner] / (totals[winner] + totals[value] + 1) * share)


def evidence_from_constant(cells, violations, constant):
    violating_times = set(itertools.chain(*violations))
    for cell in cells:
        t, _, value = cell
        if value != constant and t in violating_times:
            yield cell, Evidence(constant, "constant", 0.9)


def evidence_from_groups(vertices, spec):
    """The best evidence against each cell."""
    _, key_term = spec.if_[0]
    form, value_term, *comparison = spec.then[0]
    groups = defaultdict(list)
    for t in sorted({vertex["t"] for vertex in vertices}):
        snapshot = [vertex for vertex in vertices if vertex["t"] == t]
        for ([(_, id_)], _), values in matches_in(snapshot, [], spec).items():
            if takes_part(values, spec):
                groups[values[key_term]].append((t, id_, values[value_term]))
    violations = defaultdict(set)
    for (t, _, values), partners in brute_force(vertices, [], spec).partners.items():
        key = dict(values)[".".join(key_term)]
        violations[key].add((t, max(partner[0] for partner in partners)))
    found = []
    for key, cells in groups.items():
        if form == "const":
            found += evidence_from_constant(cells, violations[key], constant=comparison[1])
        else:
            found += evidence_from_vote(cells, violations[key])
    best = {}
    for cell, evidence in sorted(found, key=lambda pair: pair[1].rank()):
        best.setdefault(cell, evidence)
    return best


def own_episodes(vertices, id_, attribute):
    values = defaultdict(set)
    for vertex in vertices:
        if vertex["id"] == id_:
            values[vertex["t"]].add(vertex[attribute])
    return episodes_of({t: Counter(readings) for t, readings in values.items()})


def weigh(evidence, episode, blamed):
    """Against the cell's own episode, of which the rule blames `blamed` snapshots."""
    reason = evidence.reason
    arrived_and_stayed = episode.is_new and len(episode.times) > 1 and episode.shape != "blip"
    if episode.shape == "blip" and (episode.expected == evidence.suggested or reason in ("change", "unsettled")):
        evidence.suggested = episode.expected
        evidence.reason = "constant" if reason == "constant" else "blip"
        evidence.confidence = max(episode.chance, evidence.confidence)
    elif reason != "change" and blamed * 2 <= len(episode.times):
        evidence.reason = "steady"
        evidence.confidence *= 0.3
    elif reason not in ("change", "constant") and arrived_and_stayed:
        evidence.reason = "change"
        evidence.confidence *= CHANGE_CEILING


def settle_ends(by_cell, blamed, snapshots):
    blips = sum(evidence.reason == "blip" and blamed[cell] == 1 for cell, evidence in by_cell.items())
    changes = sum(1 / blamed[cell] for cell, evidence in by_cell.items() if evidence.reason == "change")
    unsettled = [evidence for evidence in by_cell.values() if evidence.reason == "unsettled"]
    for evidence in unsettled:
        unexplained = 1 - changes * 2 / max(snapshots - 3, 1) / len(unsettled)
        estimate = min(blips / (blips + changes + 3), unexplained)
        evidence.confidence = max(evidence.confidence, round(estimate, 6))


def attribute_of(spec):
    _, attribute = spec.then[0][1]
    return attribute


def evidence_of_rule(vertices, spec):
    """By cell."""
    by_cell = evidence_from_groups(vertices, spec)
    blamed = {}
    for cell, evidence in by_cell.items():
        t, id_, value = cell
        episodes = own_episodes(vertices, id_, attribute_of(spec))
        # A vertex with two readings has a value that is not its episode's.
        is_in_episode = episodes[t].value == value
        if is_in_episode:
            times = episodes[t].times
        else:
            times = [other for other, episode in episodes.items() if episode.value != value]
        blamed[cell] = sum((other, id_, value) in by_cell for other in times)
        if is_in_episode:
            weigh(evidence, episodes[t], blamed[cell])
    settle_ends(by_cell, blamed, snapshots=len({vertex["t"] for vertex in vertices}))
    return by_cell


def combined(by_rule):
    """(suggested, reason, rules, confidence) for one cell."""
    agreeing = Counter(evidence.suggested for evidence in by_rule.values())
    raised = []
    for evidence in by_rule.values():
        own = evidence.confidence
        ceiling = 1 if own >= 0.5 else 0.49
        confidence = max(own, ceiling - (ceiling - own) / agreeing[evidence.suggested])
        raised.append(Evidence(evidence.suggested, evidence.reason, confidence))
    best = min(raised, key=Evidence.rank)
    others = [other.confidence for other in raised if other.suggested != best.suggested]
    rival = max((confidence for confidence in others if confidence >= 0.5), default=0)
    confidence = best.confidence * best.confidence / (best.confidence + rival)
    return best.suggested, best.reason, sorted(by_rule), math.floor(confidence * 1000 + 1e-6) / 1000


def suspects(vertices, specs):
    """For each (t, id, attribute, value): (suggested, reason, rules, confidence)."""
    by_suspect = defaultdict(dict)
    for spec in specs:
        for (t, id_, value), evidence in evidence_of_rule(vertices, spec).items():
            by_suspect[t, id_, attribute_of(spec), value][spec.name] = evidence
    return {suspect: combined(by_rule) for suspect, by_rule in by_suspect.items()}


def _history(rng, id_, times):
    """The rows of one vertex. Its group is in the column 'a b.c', and its value in 's'."""
    group = rng.choice("ghijk")
    value_of_group = "x" if group in "gh" else "y"
    usual = {"a b.c": group, "s": value_of_group if rng.random() < 0.85 else "z"}
    for t in times:
        if rng.random() < 0.05:
            usual["s"] = rng.choice("xyz")
        row = dict.fromkeys(COLUMNS) | {"t": t, "id": id_, "label": "A"} | usual
        odd_value = row | {"s": rng.choice(["x", "y", "é", None, None])}
        odd_group = row | {"a b.c": rng.choice("ghi")}
        [readings] = rng.choices([[row], [], [odd_value], [odd_group], [row, odd_value]], [75, 5, 14, 4, 2])
        yield from readings


def histories_case(seed):
    """Vertices in a few groups, whose values and groups blip, change and go missing."""
    rng = random.Random(seed)
    times = sorted(rng.sample(range(80), 67 if seed % 4 == 0 else rng.randint(6, 12)))
    vertices = []
    for number in range(4 if len(times) > SUPERSTEP else 12):
        vertices += _history(rng, f"v{number}", times)
    value = ("v0", "s")
    specs = []
    for number, key in enumerate(["id", "a b.c", rng.choice(["id", "a b.c"])]):
        within = rng.choice([(1, 1, "snapshots"), (1, 3, "snapshots"), (0, 9, None), (2, 12, None), (0, 0, None)])
        then = ("const", value, "=", "x") if number == 2 and seed % 2 else ("same", value)
        missing = rng.choice(["differs", "skip"])
        specs.append(Spec(f"rule{number}", {"v0": "A"}, [], within, [("same", ("v0", key))], [then], missing))
    edges = [{"t": vertices[0]["t"], "src": "v0", "dst": "v1", "label": "r"}]
    return Case(vertices, edges, specs, "frames", None)
