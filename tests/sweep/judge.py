"""Hold xlins's answer to one problem, or its refusal, against the oracle's."""

import hashlib
import json
import math
import traceback
import warnings
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from flint import arb

import xlins
from tests.sweep import models
from tests.sweep.numerics import OracleError
from tests.sweep.oracle import STATED, Oracle
from tests.sweep.problems import FAMILIES
from tests.sweep.tails import judge_tails
from xlins.analysis.summary import figures, sentence

ORACLE_FILES = ("numerics", "losses", "totals", "contract", "oracle")
ORACLE_SHARE = 1e-3  # of the stated accuracy: an oracle that is less sure than this has no opinion
GRID_STEP = 1e-4  # the stated accuracy of a compound total's payment probability, VaR and TVaR

# No wrong number, and the reason given is true; but the problem has an answer, so few may end this way.
OUT_OF_REACH = "refused: short of its accuracy, though there is an answer"


@dataclass
class Verdict:
    outcome: str = "solved"  # or "refused: <the true reason>", "wrongly refused", "crashed", "unchecked"
    faults: list = field(default_factory=list)  # of (kind, detail)
    errors: dict = field(default_factory=dict)  # relative, by figure


class Memory:
    """The oracle's answers, kept in a folder between runs. With no folder, nothing is kept."""

    def __init__(self, folder=None):
        self.folder = folder
        self.version = b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in ORACLE_FILES)

    def recall(self, question, work_out):
        if self.folder is None:
            return work_out()
        path = self.folder / f"{hashlib.sha256(self.version + repr(question).encode()).hexdigest()[:24]}.json"
        if not path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(work_out()), encoding="utf-8")
        return json.loads(path.read_text(encoding="utf-8"))


def accuracy_class(problem):
    """The name, the stated accuracy, and the share of a claim's size below which an amount is negligible."""
    if problem.loss.name in ("compound", "total"):
        return "compound", 1e-6, 1e-3
    return ("crra", 1e-8, 1e-4) if problem.utility.name == "crra" else ("cara", 1e-9, 1e-4)


def right_answer(problem, solution, floor, careful):
    """Everything the oracle knows of a problem with an answer. `solution` only gives its searches a start."""
    oracle = Oracle(problem, floor, careful)
    if oracle.infinite_tail():
        return {"no_answer": "infinite tail"}
    best = oracle.solve(solution.deductible, solution.premium)
    if abs(best.residual) > 1e-9 and best.figures["start"] > 0 and (reason := oracle.why_no_answer()):
        return {"no_answer": reason}
    contract, deductible = oracle.contract(best), best.figures["deductible"]
    values = best.figures | oracle.loss_figures(contract, solution.claim.quantile(problem.level))
    values["uninsured_cost"] = oracle.uninsured_cost()
    # The chance of a payment is right if it belongs to a deductible that is right.
    leeway = accuracy_class(problem)[1] * max(deductible, floor)
    chances = [oracle.payment_probability(max(deductible + side * leeway, arb(0))) for side in (1, -1)]
    losses = [float(x) * step for x in contract.bends() for step in (0.999, 1.001)]
    losses += [problem.scale * step for step in (1e-3, 0.3, 1, 3, 30, 1e3, 1e9)]
    return {
        "values": {name: float(value) for name, value in values.items()},
        "doubts": {name: float(best.errors[name]) for name in STATED},
        "chances": [float(chance) for chance in chances],
        "shares": [[x, *map(float, contract.split(arb(x))[:2])] for x in losses if x < 1e100],
        "tolerance": float(contract.buyer.tolerance(-best.figures["start"])),
    }


def _relative(got, right, floor):
    if math.isinf(right) or not math.isfinite(got):
        return 0.0 if got == right else math.inf
    return abs(got - right) / max(abs(right), floor)


def _compare(problem, solution, answer, share, verdict):
    accuracy, right = accuracy_class(problem)[1], answer["values"]
    floor = share * min(right["mean"], solution.claim.typical) or 1e-300
    floors = dict.fromkeys(STATED, floor) | {"log_M": floor / answer["tolerance"]}
    doubt = max(answer["doubts"][name] / max(abs(right[name]), floors[name]) for name in STATED)
    if not doubt < ORACLE_SHARE * accuracy:
        raise OracleError(f"sure only to {doubt:.1g}")

    def check(name, got, expected, least, stated=accuracy):
        error = _relative(got, expected, least)
        if error > stated >= verdict.errors.get(name, 0):
            verdict.faults.append((name, f"{got!r}, not {expected!r} (off by {error:.1e})"))
        verdict.errors[name] = max(error, verdict.errors.get(name, 0))

    def check_stated(got, route=""):
        for name in STATED:
            check(route + name, got[name], right[name], floors[name])
        error, worst = max((verdict.errors[route + name], name) for name in STATED)
        # The oracle's values have been rounded to doubles.
        if error > got["error_estimate"] + doubt + 2**-53:
            detail = f"{got['error_estimate']:.1e}, but {worst} is off by {error:.1e}"
            verdict.faults.append((route + "error_estimate", detail))

    check_stated({name: getattr(solution, name) for name in (*STATED, "error_estimate")})
    if problem.loss.name in FAMILIES and problem.utility.name == "cara":
        check_stated(models.solve_as_array(problem), "batch ")
    for x, payment, retention in answer["shares"]:
        check("indemnity", solution.indemnity(x), payment, max(x, floor))
        check("retention", solution.retention(x), retention, floor)
    rough = GRID_STEP if problem.loss.name == "compound" else accuracy
    low, high = answer["chances"]
    chance = solution.payment_probability
    check(
        "payment_probability",
        chance,
        min(max(chance, low), high),
        share if rough == GRID_STEP else 1e-12,
        rough,
    )
    check("expected_profit", solution.expected_profit, right["expected_profit"], floor)
    check("uninsured_cost", solution.uninsured_cost, right["uninsured_cost"], floor)
    for name, value in solution.risk(problem.level)._asdict().items():
        check(name, value, right[name], floor, rough)
    for name in ("mean", "sd"):
        check(name, getattr(solution.claim, name), right[name], floor)


def _judge(problem, memory, verdict):
    share = accuracy_class(problem)[2]
    try:
        solution = models.solve(problem)
    except xlins.XlinsError as refusal:
        reason = memory.recall(
            ("refusal", problem), lambda: Oracle(problem, share * problem.scale).why_no_answer()
        )
        if not reason and memory.recall(
            ("tie", problem), lambda: Oracle(problem, share * problem.scale).is_tied()
        ):
            verdict.outcome = "refused: deductibles tie"
            return
        if not reason and "known only to" in str(refusal):
            verdict.outcome = OUT_OF_REACH
            return
        verdict.outcome = f"refused: {reason}" if reason else "wrongly refused"
        if not reason:
            verdict.faults.append(("refusal", str(refusal)))
        elif "is known" in str(refusal) or not isinstance(refusal, xlins.NoAnswerError):
            verdict.faults.append(("reason", f"{reason}, but it says: {refusal}"))
        return
    floor = share * min(solution.claim.mean, solution.claim.typical) or 1e-300
    # A fault counts once the oracle has confirmed it with more care.
    for question, careful in (("answer", False), ("careful answer", True)):
        answer = memory.recall((question, problem), partial(right_answer, problem, solution, floor, careful))
        verdict.faults, verdict.errors = [], {}
        if "no_answer" in answer:
            verdict.faults.append(("no_answer", f"{answer['no_answer']}, but it gives {solution}"))
            return
        _compare(problem, solution, answer, share, verdict)
        if not verdict.faults:
            break
    # Only totals rarer than the oracle's series reach can then choose among the deductibles.
    if verdict.faults and problem.loss.name == "compound" and Oracle(problem, floor).is_tied():
        verdict.outcome, verdict.errors = "solved: deductibles tie", {}
        verdict.faults = [fault for fault in verdict.faults if fault[0] == "certainty_equivalent"]
    shown = [
        sentence(solution),
        *solution.warnings,
        *(f"{figure.value} {figure.note}" for figure in figures(solution)),
    ]
    verdict.faults += [("words", text) for text in shown if "nan" in text.replace(",", " ").split()]


def judge(problem, memory=None):
    verdict = Verdict()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            (_judge if problem.step is None else judge_tails)(problem, memory or Memory(), verdict)
        except OracleError as error:
            verdict.outcome = "unchecked"
            verdict.faults.append(("oracle", str(error)))
        except Exception as error:
            verdict.outcome = "crashed"
            verdict.faults.append(("exception", f"{error!r} in {_origin(error)}"))
    places = {f"{w.message} in {Path(w.filename).name}:{w.lineno}" for w in caught}
    verdict.faults += [("warning", place) for place in sorted(places)]
    return verdict


def _origin(error):
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{Path(frame.filename).name}:{frame.lineno}"
