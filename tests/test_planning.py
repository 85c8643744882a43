from hypothesis import given
from hypothesis import strategies as st

from tgfd_spark import Rule
from tgfd_spark.planning.catalog import TEXT, Catalog, Kind, TableCatalog
from tgfd_spark.planning.decomposition import maximal_paths
from tgfd_spark.planning.plan import plan_rule
from tgfd_spark.rules.pattern import Edge

COLUMNS = dict.fromkeys(["id", "label", "name"], TEXT)
CATALOG = Catalog(
    TableCatalog(COLUMNS, {"person": 1e6, "city": 100, "company": 1e4}),
    TableCatalog(COLUMNS, {"lives_in": 1e6, "works_at": 5e5, "knows": 2e6, "mayor_of": 100}),
    Kind.INTEGER,
)


def plan(pattern, *if_):
    return plan_rule(Rule("r", match=pattern, within=1, if_=if_, then="a.name"), CATALOG)


@given(st.lists(st.tuples(st.sampled_from("abcde"), st.sampled_from("abcde")), max_size=10))
def test_paths_cover_each_edge_once_and_are_maximal(ends):
    edges = [Edge(src, dst, None, None, True) for src, dst in ends]
    paths = maximal_paths(edges)
    assert sorted(index for path in paths for index in path) == list(range(len(edges)))
    for number, path in enumerate(paths):
        walks = [[start] for start in ends[path[0]]]
        for src, dst in (ends[index] for index in path):
            walks = [[*walk, dst if walk[-1] == src else src] for walk in walks if walk[-1] in (src, dst)]
        left = {end for later in paths[number + 1 :] for index in later for end in ends[index]}
        assert any(not {walk[0], walk[-1]} & left for walk in walks)


def test_a_star_is_two_paths_and_the_smaller_comes_first():
    paths = plan("(a:person)-[:lives_in]->(:city), (a)-[:works_at]->(:company), (a)-[:mayor_of]->(:city)").paths
    assert [[edge.label for edge in path.edges] for path in paths] == [["mayor_of"], ["works_at", "lives_in"]]
    assert [round(path.estimate) for path in paths] == [100, 500_000]


def test_no_path_pairs_up_a_whole_city_on_its_own():
    pattern = "(a:person)-[:knows]->(b:person), " + ", ".join(
        f"(a)-[:lives_in]->({c}:city)<-[:lives_in]-(b)" for c in "xyz"
    )
    assert (
        max(path.estimate for path in plan(pattern + ", (x)<-[:mayor_of]-(:person), (y)<-[:mayor_of]-(:person)").paths)
        < 1e7
    )


def test_equal_paths_are_one_query_whatever_their_variables():
    first = plan("(a:person)-[:lives_in]->(c:city)", "c.name = 'Oslo'")
    assert first.paths[0].query == plan("(town:city)<-[:lives_in]-(a:person)", "town.name = 'Oslo'").paths[0].query
    assert first.paths[0].query != plan("(a:person)-[:lives_in]->(c:city)", "c.name = 'Bern'").paths[0].query
