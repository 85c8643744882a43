"""How long `tgfd lint` takes on 200 rules of 6 edges."""

import random

from processes import run_tgfd

from tgfd_spark import Rule, dump_rules


def _tree(rng, labels):
    """Each of the vertices v1 to v6 hangs from a random earlier one."""
    paths = ["(v0:l0)"]
    for vertex in range(1, 7):
        parent = rng.randrange(vertex)
        paths.append(f"(v{parent})-[:e{rng.randrange(labels)}]->(v{vertex}:l{rng.randrange(labels)})")
    return ", ".join(paths)


def _rules(pattern, count):
    """They agree on attributes and on one constant, so that they chain without conflict."""
    rng = random.Random(0)

    def term():
        return f"v{rng.randrange(7)}.a{rng.randrange(8)}"

    for number in range(count):
        start = rng.choice([0, 1, 1, 5, 20])
        yield Rule(
            f"rule{number}",
            match=pattern(rng),
            within=f"{start}..{start + rng.randrange(60)} days",
            if_=[rng.choice(["v0.id", term()]), rng.choice([term(), f"{term()} = 'x'"])],
            then=rng.choice([term(), term(), term(), f"{term()} = 'x'"]),
        )


PATTERNS = {
    "trees over 3 labels": lambda rng: _tree(rng, labels=3),
    "one path": lambda _: "(v0:l0)" + "".join(f"-[:e]->(v{n}:l{n})" for n in range(1, 7)),
    "one star with 720 symmetries": lambda _: ", ".join(f"(v0:hub)-[:e]->(v{n}:leaf)" for n in range(1, 7)),
}


def lint(bench):
    count = max(round(200 * bench.scale), 2)
    for name, pattern in PATTERNS.items():
        file = bench.folder / "lint.yaml"
        file.write_text(dump_rules(_rules(pattern, count)))
        found = run_tgfd("lint", file)
        yield (
            f"lint, {count} rules of 6 edges, {name}",
            f"{found.seconds:.1f} s",
            f"{len(found.answer['redundant'])} redundant",
        )
