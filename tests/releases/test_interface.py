"""Programs and scripts written for an earlier release still run."""

import pytest
from chispa import assert_df_equality

import tgfd_spark as tgfd
from tests.releases import interface
from tests.releases.samples import copy_of

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def test_every_name_is_still_exported(released):
    assert set(released["names"]) <= set(tgfd.__all__)
    assert [name for name in released["names"] if not callable(getattr(tgfd, name))] == []


def test_errors_keep_their_family():
    assert issubclass(tgfd.RuleError, tgfd.InputError)
    assert issubclass(tgfd.InputError, tgfd.TgfdError)
    assert issubclass(tgfd.EngineError, tgfd.TgfdError)
    assert not issubclass(tgfd.EngineError, tgfd.InputError)


def positional_names(parameters):
    return [parameter["name"] for parameter in parameters if parameter["kind"] in POSITIONAL]


def required_names(parameters):
    named = [parameter for parameter in parameters if not parameter["kind"].startswith("VAR_")]
    return {parameter["name"] for parameter in named if "default" not in parameter}


def test_functions_take_the_same_arguments(released):
    signatures = interface.signatures()
    for function, before in released["signatures"].items():
        now = signatures[function]
        positional = positional_names(before)
        assert positional_names(now)[: len(positional)] == positional, function
        assert required_names(now) <= required_names(before), function
        by_name = {parameter["name"]: parameter for parameter in now}
        for parameter in before:
            assert parameter["name"] in by_name, function
            if "default" in parameter:
                assert by_name[parameter["name"]]["default"] == parameter["default"], (function, parameter["name"])


def test_commands_take_the_same_arguments(released):
    for line, before in released["commands"].items():
        now = interface.command(*line.split()[1:])
        assert now["positionals"] == before["positionals"], line
        assert set(now["required"]) <= set(before["required"]), line
        for flag, takes in before["flags"].items():
            assert flag in now["flags"], line
            if isinstance(takes, list):
                assert set(takes) <= set(now["flags"][flag]), (line, flag)
            else:
                assert now["flags"][flag] == takes, (line, flag)


def test_commands_give_the_same_status_and_json_keys(released, stored):
    for line, before in released["replies"].items():
        status, document = interface.run(*line.split())
        assert status == before["status"], (line, document)
        assert set(before["keys"]) <= set(document), line


@pytest.fixture(scope="module")
def returned(release, embedded, tmp_path_factory):
    folder = copy_of(release, tmp_path_factory.mktemp("samples"))
    return interface.returned_values(embedded, folder, tmp_path_factory.mktemp("scratch"))


def test_returned_values_keep_their_attributes(released, returned):
    for name, before in released["returned"].items():
        assert set(before) <= set(interface.members(returned[name])), name


def test_a_program_that_checks_and_repairs(returned, embedded, tmp_path):
    result = returned["check"]
    assert isinstance(result, tgfd.Result)
    assert result.summary["status"] == "failed"
    [figures] = result.summary.to_pandas().to_dict("records")
    assert figures["violating_matches"] == result.violations.count()
    assert figures["violating_pairs"] == returned["pairs"].count()
    result.write(tmp_path / "result")
    assert {"violations", "summary.json", "report.html"} <= {path.name for path in (tmp_path / "result").iterdir()}

    likely = returned["suspects"].where("confidence >= 0.5").select("id", "value", "suggested")
    assert ("person:007", "1907", "1970") in map(tuple, likely.collect())
    repair = returned["repair"]
    assert_df_equality(repair.changes.select(likely.columns), likely, ignore_row_order=True, ignore_nullable=True)
    repair.write(tmp_path / "repaired")
    repaired = tgfd.TemporalGraph(repair.vertices, repair.edges)
    [after] = tgfd.check(repaired, returned["Rule"]).summary["rules"]
    assert after["violating_pairs"] == repair.summary["rules"][0]["after"]["violating_pairs"]
    assert after["violating_pairs"] < figures["violating_pairs"]


def test_a_program_that_handles_rules(returned):
    rule = tgfd.Rule("one_birth_year", match="(p:person)", within="any", if_=["p.id"], then=["p.born"])
    assert rule.fingerprint == returned["Rule"].fingerprint
    assert tgfd.Rule.parse(str(rule)) == rule
    assert [imported.name for imported in returned["import_rules"]] == ["born"]
    assert tgfd.Rule.parse(str(returned["discover"])) == returned["discover"][0]
    assert (returned["RuleError"].line, returned["RuleError"].column) == (3, 8)


def test_a_program_that_reasons(returned):
    answer = returned["implies"]
    assert answer
    assert answer.verdict == "yes"
    assert answer.proof.rules == ["birth_year_never_changes"]
    assert answer.proof.assumptions == []
    assert len(answer.proof.steps) > 0
    assert {row["label"] for row in returned["implies.counterexample"].vertices} == {"person"}

    assert returned["cover"] == returned["load_rules"]
    for [redundancy] in (returned["cover"].dropped, returned["lint"].redundant):
        assert redundancy.rule.name == "birth_year_lasts_a_week"
        assert redundancy.proof.rules == ["birth_year_never_changes"]

    is_one = tgfd.Rule("is_one", match="(x:item)", then="x.size = 1")
    is_two = tgfd.Rule("is_two", match="(x:item)", then="x.size = 2")
    [conflict] = tgfd.lint([is_one, is_two]).conflicts
    assert list(conflict.rules) == ["is_one", "is_two"]
    assert sorted(conflict.values) == ["1", "2"]
    assert conflict.gaps is None
    assert list(conflict.assumptions) == []
