import math

import numpy as np
import pytest

import xlins

LOSS = "exponential(mean=1)"
EXAMPLES = [
    ("expected_value(theta=0.3333333333333333)", 2, 37, 3),
    ("quadratic(alpha=0.5)", 2, 31, 5.4214047926596),
    ("stop_loss(theta=[0.1, 0.2], delta=[1, 2])", 0.5, 27, 1.2288484153376),
]


@pytest.mark.parametrize(("principle", "gamma", "steps", "M"), EXAMPLES)
def test_the_papers_examples_stop_where_the_paper_says(principle, gamma, steps, M):
    trace = xlins.iterate(LOSS, principle, gamma=gamma, m0=1, tol=1e-6)
    assert (trace.converged, trace.steps, len(trace.M), trace.M[0]) == (True, steps, steps + 1, 1)
    assert trace.error == pytest.approx(np.abs(trace.M - M), abs=1e-12)
    assert 1.05e-6 < trace.error[-1] < 1.65e-6


@pytest.mark.parametrize("m0", [1, 2.5, 1e6])
def test_each_step_of_example_1_matches_its_closed_form(m0):
    M = xlins.iterate(LOSS, EXAMPLES[0][0], 2, m0=m0).M
    assert M[1:] == pytest.approx(2 * np.sqrt(4 * M[:-1] / 3) - 1, rel=1e-12)


def test_the_step_limit_is_reported():
    trace = xlins.iterate(LOSS, "expected_value(theta=1e-5)", 0.5, tol=1e-12, max_steps=50)
    assert (trace.converged, trace.steps) == (False, 50)
    assert "limit of 50 steps" in trace.note


def test_an_M_past_a_doubles_range_is_followed_in_logarithms():
    trace = xlins.iterate("exponential(mean=1e6)", "expected_value(theta=1)", 1, max_steps=1100)
    assert not trace.converged
    assert trace.M[-1] == math.inf
    assert np.all(np.diff(trace.log_M) > 0)


@pytest.mark.parametrize(
    "option", [{"m0": 0.5}, {"tol": 0}, {"max_steps": 10**9}, {"m0": "1"}, {"tol": None}]
)
def test_bad_options_are_named(option):
    with pytest.raises(xlins.XlinsError, match=next(iter(option))):
        xlins.iterate(LOSS, "quadratic(alpha=0.5)", 2, **option)


def test_problems_outside_the_paper_are_refused():
    with pytest.raises(xlins.NoAnswerError, match="does not apply"):
        xlins.iterate(LOSS, "quadratic(alpha=0.5, budget=0.1)", 2)


@pytest.mark.parametrize(
    ("options", "words"),
    [({}, "to 5 decimal places"), ({"max_steps": 1}, "still 1.7 from")],  # M_1 = 4 / sqrt(3) - 1, and M = 3
)
def test_the_note_says_in_words_how_far_off_it_is(options, words):
    assert words in xlins.iterate(LOSS, EXAMPLES[0][0], 2, **options).note
