import itertools

from hypothesis import given
from hypothesis import strategies as st

from tgfd_spark import Rule
from tgfd_spark.checking.planning.decomposition import maximal_paths
from tgfd_spark.checking.planning.plan import plan_rule
from tgfd_spark.graph.catalog import Catalog, TableCatalog
from tgfd_spark.rules.pattern import Edge
from tgfd_spark.rules.value_types import TEXT, Kind

COLUMNS = dict.fromkeys(["id", "label", "name"], TEXT)
CATALOG = Catalog(
    TableCatalog(COLUMNS, {"person": 1e6, "city": 100, "company": 1e4}),
    TableCatalog(COLUMNS, {"lives_in": 1e6, "works_at": 5e5, "knows": 2e6, "mayor_of": 100}),
    Kind.INTEGER,
)


def plan(pattern, *if_):
    return plan_rule(Rule("r", match=pattern, within=1, if_=if_, then="a.name"), CATALOG)


def ways_to_walk(steps):
    """The first and the last vertex of each walk that takes these edges in order, along or against their arrows."""
    walks = [(start, start) for start in steps[0]]
    for src, dst in steps:
        walks = [(first, dst if last == src else src) for first, last in walks if last in (src, dst)]
    return walks


@given(st.lists(st.tuples(st.sampled_from("abcde"), st.sampled_from("abcde")), max_size=10))
def test_paths_cover_each_edge_once_and_are_maximal(ends):
    paths = maximal_paths([Edge(src, dst, label=None, name=None, directed=True) for src, dst in ends])
    assert sorted(itertools.chain(*paths)) == list(range(len(ends)))
    for number, path in enumerate(paths):
        on_later_paths = set()
        for index in itertools.chain(*paths[number + 1 :]):
            on_later_paths.update(ends[index])
        walks = ways_to_walk([ends[index] for index in path])
        assert any(on_later_paths.isdisjoint(walk) for walk in walks)


def test_a_star_is_two_paths_and_the_smaller_comes_first():
    paths = plan("(a:person)-[:lives_in]->(:city), (a)-[:works_at]->(:company), (a)-[:mayor_of]->(:city)").paths
    first, second = paths
    assert [edge.label for edge in first.edges] == ["mayor_of"]
    assert [edge.label for edge in second.edges] == ["works_at", "lives_in"]
    assert [round(path.estimate) for path in paths] == [100, 500_000]


def test_no_path_pairs_up_a_whole_city_on_its_own():
    parts = ["(a:person)-[:knows]->(b:person)"]
    parts += [f"(a)-[:lives_in]->({city}:city)<-[:lives_in]-(b)" for city in "xyz"]
    parts += ["(x)<-[:mayor_of]-(:person)", "(y)<-[:mayor_of]-(:person)"]
    assert max(path.estimate for path in plan(", ".join(parts)).paths) < 1e7


def test_equal_paths_are_one_query_whatever_their_variables():
    first = plan("(a:person)-[:lives_in]->(c:city)", "c.name = 'Oslo'")
    assert first.paths[0].query == plan("(town:city)<-[:lives_in]-(a:person)", "town.name = 'Oslo'").paths[0].query
    assert first.paths[0].query != plan("(a:person)-[:lives_in]->(c:city)", "c.name = 'Bern'").paths[0].query
