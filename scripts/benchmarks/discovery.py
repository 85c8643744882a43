"""Discovery: its time against a check's, and how many errors its rules catch."""

from processes import MILLION, SHARED, run_tgfd, time_ratio


def _discover(bench, graph):
    found = run_tgfd("discover", graph, "--out", bench.folder / "discovered.yaml", "--force")
    assert found.answer["complete"], "the time budget ran out"
    return found


def discovery(bench):
    graph = bench.graph(MILLION)
    found = _discover(bench, graph)
    yield time_ratio(f"discovering {len(found.answer['rules'])} rules / checking ten", found, bench.check(graph))
    if not (SHARED / "data").is_dir():
        return
    for name in ("congress", "sp500", "mimic3_demo"):
        found = _discover(bench, SHARED / "data" / name)
        yield f"discovering rules for {name}", f"{len(found.answer['rules'])} rules", str(found)


def discovery_recall(bench):
    """An error is caught if a violation shows its wrong value, for the match or for its partner."""
    import duckdb

    clean = bench.graph(MILLION // 10, error_rate="0%")
    dirty = bench.graph(MILLION // 10)
    rules = _discover(bench, clean).answer["out"]
    bench.check(dirty, rules=rules)
    query = """
        WITH rows AS (FROM read_parquet($violations)),
        sides(ids, read) AS (SELECT "match", "values" FROM rows UNION ALL SELECT other_match, other_values FROM rows),
        terms AS (SELECT ids, unnest(map_keys(read)) AS term, unnest(map_values(read)) AS value FROM sides),
        shown(id, attribute, value) AS (
            SELECT DISTINCT ids[split_part(term, '.', 1)], split_part(term, '.', 2), value FROM terms
        )
        SELECT count(shown.id), count(*) FROM read_parquet($errors) LEFT JOIN shown USING (id, attribute, value)
    """
    paths = {"violations": f"{bench.folder}/out/violations/*/*.parquet", "errors": f"{dirty}/errors/*.parquet"}
    caught, errors = duckdb.execute(query, paths).fetchone()
    yield "injected errors caught by a clean graph's rules", f"{caught / errors:.1%}", f"{caught:,} of {errors:,}"


ALL = [discovery, discovery_recall]
