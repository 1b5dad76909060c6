"""A quick slice of `python -m tests.sweep`, and proof that the sweep notices what it looks for."""

import warnings

import pytest

import xlins
from tests.sweep import models
from tests.sweep.judge import judge
from tests.sweep.problems import FAMILIES, FITTED, PRINCIPLES, fitted_problem, problem
from tests.sweep.tails import tail_problem
from tests.sweep.terms import Problem, parse

SLICE = (*range(70), 1203)  # the last looks for a payment among losses that would ruin the buyer
TAILS = (0, 2, 3, 8, 9, 47, 56)
PLAIN = Problem(
    parse("exponential(mean=1)"), parse("expected_value(theta=0.2)"), parse("cara(gamma=0.5)"), 1.0
)


@pytest.mark.parametrize("number", SLICE)
def test_is_accurate_or_refused_for_a_true_reason(number):
    assert judge(problem(number)).faults == []


def test_the_slice_has_every_kind_of_problem():
    drawn = set().union(*(term.names() for number in SLICE for term in problem(number)[:3]))
    kinds = {"mixture", "sample", "frozen", "compound", "per_claim", "poisson", "negbin", "binomial", "crra"}
    assert drawn >= {*FAMILIES, *PRINCIPLES, *kinds, "cap", "prob", "limit", "budget"}


def test_fitted_tails_and_exposure_curves_are_accurate_too():
    cases = [fitted_problem(number) for number in range(2, 14)]
    assert set().union(*(case.loss.names() for case in cases)) >= set(FITTED)
    assert [judge(case).faults for case in cases] == [[]] * len(cases)


@pytest.mark.parametrize("number", TAILS)
def test_totals_and_decisions_agree_with_panjers_recursion(number):
    verdict = judge(tail_problem(number))
    assert (verdict.outcome, verdict.faults) == ("solved", [])


def test_notices_a_total_that_has_lost_its_far_tail(monkeypatch):
    loss = parse("compound(poisson(mean=2.21), lognormal(mean=1e5, cv=1.35, cap=2e6), cap=2e7)")
    terms = parse("expected_value(theta=0.3, limit=9e6)"), parse("cara(gamma=9e-6)")
    monkeypatch.setattr(models, "loss_for_xlins", lambda term: repr(term.plus(cap=1e7)))
    assert "deductible" in dict(judge(Problem(loss, *terms, 2e5, step=2e4)).faults)


def fault_kinds(monkeypatch, solve, case=PLAIN):
    monkeypatch.setattr(models, "solve", solve)
    return {kind for kind, _ in judge(case).faults}


@pytest.mark.parametrize(
    ("error", "kinds"), [(3e-9, {"premium", "error_estimate"}), (1e-10, {"error_estimate"})]
)
def test_notices_a_wrong_figure(monkeypatch, error, kinds):
    solution = models.solve(PLAIN)
    solution.premium *= 1 + error
    assert fault_kinds(monkeypatch, lambda _: solution) == kinds


def test_notices_an_answer_to_a_problem_that_has_none(monkeypatch):
    solution = models.solve(PLAIN)
    endless = PLAIN._replace(loss=parse("lomax(shape=1, scale=1)"))
    assert fault_kinds(monkeypatch, lambda _: solution, endless) == {"no_answer"}


@pytest.mark.parametrize(("error", "kind"), [(xlins.NoAnswerError, "refusal"), (OverflowError, "exception")])
def test_notices_a_false_refusal_or_a_crash(monkeypatch, error, kind):
    def fail(_):
        raise error("no")

    assert fault_kinds(monkeypatch, fail) == {kind}


def test_notices_a_warning(monkeypatch):
    solution = models.solve(PLAIN)

    def warn(_):
        warnings.warn("overflow", RuntimeWarning, stacklevel=1)
        return solution

    assert fault_kinds(monkeypatch, warn) == {"warning"}
