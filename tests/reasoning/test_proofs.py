"""Proofs use the paper's axioms, and the checker refuses forged ones."""

from dataclasses import replace

import pytest

import tgfd_spark as tgfd
from tests.reasoning.short_rules import CHAIN, FOLLOWS_FROM_CHAIN, rule
from tgfd_spark.reasoning.closure.facts import Cell, Element, Impossible, Present, relation
from tgfd_spark.reasoning.closure.gaps import Gaps
from tgfd_spark.reasoning.proofs.axioms import Axiom
from tgfd_spark.reasoning.proofs.checker import WrongProofError, check_proof


@pytest.fixture(scope="module")
def proof():
    return tgfd.implies(CHAIN, FOLLOWS_FROM_CHAIN).proof


def test_a_proof_uses_the_papers_axioms(proof):
    assert {step.axiom for step in proof.steps} == set(Axiom) - {Axiom.CONVERSION, Axiom.CONTRADICTION}
    assert sorted(proof.rules) == ["r1", "r2", "r3", "r4"]
    assert proof.assumptions == ["q.zip is always present"]
    assert "within 7..14 days: X -> q.city ~ q'.city\n      [Transitivity: steps" in str(proof)


def forgeries_of(step, number):
    """The step, changed in each way that claims more or rests on less."""
    unrelated = relation(Cell(Element("q"), "x"), "=", Cell(Element("r"), "x"))
    yield replace(step, then=(*step.then, unrelated))
    yield replace(step, then=(*step.then, Impossible()))
    if not step.gaps.is_everything:
        yield replace(step, gaps=Gaps(step.gaps.scale))
    if step.uses:
        yield replace(step, uses=())
        yield replace(step, uses=(number,))
    if step.axiom in (Axiom.REFLEXIVITY, Axiom.PATTERN_AUGMENTATION):
        yield replace(step, if_=())
    if step.grounds:
        yield replace(step, grounds=step.grounds[1:])


def test_the_checker_refuses_any_step_that_claims_more(proof):
    for number, step in enumerate(proof.steps, 1):
        for forgery in forgeries_of(step, number):
            steps = list(proof.steps)
            steps[number - 1] = forgery
            with pytest.raises(WrongProofError, match=f"step {number} "):
                check_proof(replace(proof, steps=tuple(steps)), CHAIN)


@pytest.mark.parametrize(
    "change",
    [
        {"match": "(q:person)<-[:in]-(r)"},
        {"match": "(q:person)-[:in]-(r)"},
        {"match": "(q:person)-[]->(r)"},
        {"match": "(q)-[:in]->(r)"},
        {"within": "8..41 days"},
        {"if_": ["q.id"]},
        {"then": ["q.name"]},
    ],
    ids=str,
)
def test_the_checker_refuses_the_proof_for_another_candidate(change, proof):
    other = replace(FOLLOWS_FROM_CHAIN, **change)
    with pytest.raises(WrongProofError):
        check_proof(replace(proof, candidate=other), CHAIN)


def test_the_checker_refuses_the_proof_without_one_of_its_rules(proof):
    with pytest.raises(WrongProofError):
        check_proof(proof, CHAIN[1:])


def test_the_checker_refuses_a_step_that_is_false_of_nan():
    sound = tgfd.implies([], rule("(p) | | p.a > 1 | p.a = p.a")).proof
    [step] = sound.steps
    only_present = (Present(Cell(Element("p"), "a")),)
    forged = replace(
        sound,
        candidate=rule("(p) | | has(p.a) | p.a = p.a"),
        steps=(replace(step, if_=only_present, grounds=only_present),),
    )
    with pytest.raises(WrongProofError, match="step 1 "):
        check_proof(forged, [])
