"""Check xlins against an independent high-precision method, on seeded random problems.

python -m tests.sweep                       the whole sweep; exits 1 on any fault
python -m tests.sweep --plain               awkward single families, for the solver's fast route
python -m tests.sweep --fitted              gpd, beta, mbbefd, splices and thresholds
python -m tests.sweep --tails --count 200   totals and decisions, against Panjer's recursion
python -m tests.sweep --cache build/oracle  keep the oracle's answers, for a quick second run
python -m tests.sweep --only 17 240         these problems alone, with their right answers
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path

from tests.sweep.judge import OUT_OF_REACH, Memory, accuracy_class, judge
from tests.sweep.oracle import STATED, Oracle
from tests.sweep.problems import fitted_problem, plain_problem, problem
from tests.sweep.tails import tail_problem


def describe(case):
    loss = repr(case.loss)
    loss = loss if len(loss) < 400 else f"{loss[:150]} ... {loss[-80:]}"
    return f'"{loss}", "{case.principle}", utility="{case.utility}"  # level {case.level}'


def show_right_answer(case):
    oracle = Oracle(case, 1e-9 * case.scale)
    if reason := oracle.why_no_answer():
        print(f"    no answer: {reason}")
        return
    best = oracle.solve()
    print("    right: " + ", ".join(f"{name}={float(best.figures[name])!r}" for name in STATED))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--count", type=int, default=2000, help="how many problems (2000)")
    parser.add_argument("--seed", type=int, default=0, help="another seed gives other problems")
    for flag, kind in {"--plain": plain_problem, "--fitted": fitted_problem, "--tails": tail_problem}.items():
        parser.add_argument(flag, dest="draw", action="store_const", const=kind, help="see above")
    parser.add_argument("--only", type=int, nargs="+", metavar="N", help="problem numbers")
    parser.add_argument("--cache", type=Path, metavar="FOLDER", help="where to keep the oracle's answers")
    arguments = parser.parse_args()

    draw = arguments.draw or problem
    memory, outcomes, faults, worst = Memory(arguments.cache), Counter(), Counter(), {}
    for number in arguments.only or range(arguments.count):
        case = draw(number, arguments.seed)
        verdict = judge(case, memory)
        outcomes[verdict.outcome] += 1
        faults.update({kind for kind, _ in verdict.faults})
        for name, error in verdict.errors.items():
            key = (name, accuracy_class(case)[0])
            worst[key] = max(worst.get(key, (0.0, number)), (error, number))
        if verdict.faults or arguments.only or verdict.outcome == OUT_OF_REACH:
            lines = [f"    {kind}: {detail}" for kind, detail in verdict.faults]
            print(f"{number} {verdict.outcome}: {describe(case)}", *lines, sep="\n", flush=True)
        if arguments.only and draw is not tail_problem and verdict.outcome != "unchecked":
            show_right_answer(case)
        if sys.stderr.isatty():
            print(f"{outcomes.total()} done", end="\r", file=sys.stderr)

    print(f"\n{outcomes.total()} problems in {time.process_time():.0f} s of processor time")
    for outcome, count in outcomes.most_common():
        print(f"{count:7} {outcome}")
    print("\nWorst relative error (and its problem)")
    classes = ("cara", "crra", "compound")
    print(" " * 28 + "".join(f"{name:>18}" for name in classes))
    for name in dict.fromkeys(name for name, _ in worst):
        cells = ["{:.1e} ({})".format(*worst[name, c]) if (name, c) in worst else "" for c in classes]
        print(f"{name:28}" + "".join(f"{cell:>18}" for cell in cells))
    if outcomes[OUT_OF_REACH] > max(1, outcomes.total() / 1000):
        faults["refusal"] += outcomes[OUT_OF_REACH]
    print("\nFaults:", ", ".join(f"{count} {kind}" for kind, count in faults.most_common()) or "none")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
