"""Programmes beside GEMAct and `aggregate`, and a count of what goes unranked on simulated problems.

python -m benchmarks.programmes              needs `pip install gemact aggregate`, which xlins never uses
python -m benchmarks.programmes --sweep 300
"""

import argparse
import json
import math
import time
import tracemalloc
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np

import xlins
from benchmarks.timing import Row, best_times, duration, show
from xlins.analysis.programmes import simulation
from xlins.analysis.programmes.book import as_book
from xlins.analysis.programmes.methods import certainty
from xlins.analysis.programmes.study import Study
from xlins.analysis.programmes.terms import as_layer, programmes_of
from xlins.analysis.programmes.valuation import Valuation
from xlins.model.catalogue import as_principle

REFERENCE = Path(__file__).parents[1] / "tests/analysis/programmes/reference.json"
_, TREATY, REINSTATED, THREE_LINES = json.loads(REFERENCE.read_text(encoding="utf-8"))


def price(case):
    """From notation, with nothing kept between calls."""
    book = as_book(case["loss"])
    offers = programmes_of([as_layer(quote, "A") for quote in case["quotes"]], book)
    return Valuation(Study(book, offers, as_principle(case["principle"])), offers[0]).premium


def gemact_price(nodes):
    import gemact

    layer = gemact.Layer(cover=100, deductible=100, aggr_deductible=100, n_reinst=2, reinst_percentage=1)
    model = gemact.LossModel(
        frequency=gemact.Frequency(dist="poisson", par={"mu": 0.5}),
        severity=gemact.Severity(dist="pareto2", par={"scale": 100, "shape": 1.2, "min": 100}),
        policystructure=gemact.PolicyStructure(layers=layer),
        aggr_loss_dist_method="fft",
        sev_discr_method="massdispersal",
        n_aggr_dist_nodes=nodes,
        n_sev_discr_nodes=nodes // 16,
    )
    return float(np.ravel(model.pure_premium_dist)[0])


def aggregate_stop_loss():
    """The three lines' total, and what 20 xs 30 of it pays."""
    from aggregate import build

    portfolio = build(
        "port Book "
        "agg casualty 126 claims 5 xs 0 sev lognorm 0.1 cv 10 mixed gamma 0.3 "
        "agg property 35 claims 25 xs 0 sev lognorm [0.1 1] cv [5 10] wts [0.7 0.3] mixed gamma 0.1 "
        "agg cat 0.58 claims 150 xs 0 sev 3 * lomax 2.375 poisson",
        bs=1 / 1024,
        log2=18,
    )
    x, chances = portfolio.density_df.loss.to_numpy(), portfolio.density_df.p_total.to_numpy()
    return chances @ np.clip(x - 30, 0, 20), x[np.searchsorted(np.cumsum(chances), 0.99)]


def three_lines(**options):
    return xlins.compare(THREE_LINES["quotes"], THREE_LINES["lines"], None, THREE_LINES["gamma"], **options)


def peers():
    right = REINSTATED["expect"]["A"]["premium"]
    for nodes in (100_000, 20_000, 2**13):  # as in GEMAct's paper, its default, and its quickest here
        works = (lambda: price(REINSTATED)), (lambda nodes=nodes: gemact_price(nodes))
        errors = (abs(work() / right - 1) for work in works)
        show(
            Row(
                "A layer with paid reinstatements",
                f"GEMAct's FFT, {nodes:,} nodes",
                *best_times(*works),
                *errors,
            )
        )
    found, (recovery, var) = three_lines(), aggregate_stop_loss()
    show(
        Row(
            "Three lines, three choices",
            "aggregate, the gross total",
            *best_times(three_lines, aggregate_stop_loss, rounds=2),
        )
    )
    ours = found.named("Stop loss").expected_recovery
    print(f"\nThe stop loss's recovery: {ours:.5f}; aggregate has {recovery:.5f}")
    print(f"Gross VaR: {found.named('No cover').cost_var:.3f}; aggregate has {var:.3f}")
    for years in (1, 2_500_000):
        tracemalloc.start()
        done = three_lines(years=years).years
        print(f"{done:,} years: peak memory {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


def two_figures(amount):
    return float(f"{amount:.2g}")


def random_line(random):
    """Its notation, and the amount that one claim passes in each of so many years."""
    frequency, mean = two_figures(10 ** random.uniform(-0.7, 2.7)), two_figures(10 ** random.uniform(4.5, 6))
    count = f"poisson(mean={frequency})"
    if random.random() < 0.4:
        variance = frequency * (1 + frequency * random.uniform(0.01, 0.1))
        count = f"negbin(mean={frequency}, variance={variance:.4g})"
    shape = round(random.uniform(1.3, 3.5), 2)
    claim = random.choice(
        [
            f"lognormal(mean={mean}, cv={random.uniform(1, 6):.2f}",
            f"lomax(shape={shape}, scale={two_figures(mean * (shape - 1))}",
            f"pareto1(shape={shape}, min={two_figures(mean * (shape - 1) / shape)}",
            f"gamma(mean={mean}, cv={random.uniform(0.7, 3):.2f}",
        ]
    )

    def once_in(years):
        return two_figures(xlins.loss(f"{claim})").quantile(1 - min(1 / (years * frequency), 0.7)))

    cap = f", cap={once_in(10 ** random.uniform(2.5, 4))}" if random.random() < 0.5 else ""
    return f"compound({count}, {claim}{cap}))", once_in


def random_tower(random, name, line, once_in):
    edges = sorted(
        {
            once_in(10**power)
            for power in np.linspace(
                random.uniform(-0.3, 0.8), random.uniform(1.5, 2.4), random.integers(2, 5)
            )
        }
    )
    for low, high in pairwise(edges):
        layer = {
            "programme": name,
            "line": line,
            "basis": "occurrence",
            "deductible": low,
            "limit": high - low,
        }
        layer["share"] = random.choice([1, 1, 0.9])
        if random.random() < 0.6:
            layer |= {
                "reinstatements": random.integers(0, 4),
                "reinstatement_rate": random.choice([0, 0.5, 1]),
            }
        if low == edges[0] and random.random() < 0.2:
            layer["aggregate_deductible"] = high - low
        yield layer


def random_problem(seed):
    """One to three lines, and three offers, with blank premiums."""
    random = np.random.default_rng(seed)
    lines = {f"line {number}": random_line(random) for number in range(random.choice([1, 1, 2, 3]))}
    losses = {name: loss for name, (loss, _) in lines.items()}
    total = as_book(losses).total()
    usual, bad = map(two_figures, total.quantile([0.85, 0.99]))
    quotes = [
        layer
        for offer in "AB"
        for line, (_, once_in) in lines.items()
        for layer in random_tower(random, offer, line, once_in)
    ]
    stop_loss = {"basis": "annual", "deductible": usual, "limit": bad}
    quotes += [stop_loss | {"programme": name} for name in ("B", "C")[random.integers(2) :]]
    principle = f"expected_value(theta={random.uniform(0.1, 0.8):.2f})"
    if random.random() < 0.3:
        principle = f"quadratic(theta=0.1, alpha={random.uniform(0.05, 0.5) / bad:.2g})"
    return quotes, losses, principle, two_figures(10 ** random.uniform(-1, 0.5) / bad)


def sweep(first, number):
    # Whether an offer gets a rank does not depend on the number of years, which is what takes the time.
    simulation.BATCH_YEARS, certainty.MAX_ROUNDS = 1024, 2
    seen, times = Counter(), []
    for seed in range(first, first + number):
        start = time.process_time()
        try:
            found = xlins.compare(*random_problem(seed), years=1)
        except xlins.XlinsError as refusal:
            seen["problems refused"] += 1
            print(seed, refusal, flush=True)
            continue
        times.append(time.process_time() - start)
        offers = [each for each in found if each.on_offer and each.layers]
        seen["offers"] += len(offers)
        seen["offers unranked"] += sum(not each.rank for each in offers)
        seen["offers with no finite certainty equivalent"] += sum(
            not each.certainty_equivalent < math.inf for each in offers
        )
        seen["offers with a simulated mean"] += sum(each.expected_recovery_error > 0 for each in offers)
        seen["problems ranked by cost of risk"] += found.ranked_by == "cost_of_risk"
        for name, words in (
            ("disagreement", "disagree"),
            ("rare years", "rarer than"),
            ("no optimum", "no optimum"),
        ):
            seen[f"problems with {name}"] += any(words in warning for warning in found.warnings)
        if beaten := [each.name for each in found if each.left_on_table < 0]:
            seen["problems whose optimum is beaten"] += 1
        if beaten or times[-1] > 8 or not all(each.rank for each in offers):
            print(
                seed,
                f"{times[-1]:.1f} s",
                beaten,
                [each.note for each in offers if not each.rank],
                flush=True,
            )
        if len(times) % 25 == 0 or seed == first + number - 1:
            print(
                f"\n{len(times)} problems: median {duration(np.median(times))}, most {duration(max(times))}"
            )
            print(*(f"{count:5} {name}" for name, count in seen.items()), sep="\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.programmes", description=__doc__)
    parser.add_argument("--sweep", type=int, metavar="PROBLEMS")
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    arguments = parser.parse_args()
    sweep(arguments.first, arguments.sweep) if arguments.sweep else peers()
