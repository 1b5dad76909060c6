"""The same offers, at the same premiums, if every loss is larger or smaller than modelled."""

from collections.abc import Sequence
from dataclasses import replace

from xlins.analysis.programmes.book import Book
from xlins.analysis.programmes.ranking import Contest, Settings
from xlins.analysis.programmes.results import Outcome
from xlins.analysis.programmes.simulation import value
from xlins.errors import NoAnswerError
from xlins.model.utilities.utility import Utility
from xlins.model.variation import of_utility

_AMOUNTS = ("deductible", "limit", "aggregate_deductible", "aggregate_limit")


def overtaken(
    offers: Sequence[Outcome], book: Book, utility: Utility, settings: Settings, factor: float
) -> tuple[str, float] | None:
    """What beats the first offer when losses are multiplied by `factor`, and by how much. None if nothing.

    It divides every other amount by `factor` instead, which is the same and serves for any book.
    """
    layers = [
        replace(
            layer.terms,
            programme=offer.name,
            premium=layer.premium / factor,
            **{key: getattr(layer.terms, key) / factor for key in _AMOUNTS},
        )
        for offer in offers
        for layer in offer.layers
    ]
    size = next(each for each in of_utility(utility) if each.path[-1] in ("tolerance", "wealth"))
    ranks = Contest(layers, book, None, size.changed((size.value or 0) / factor), settings).ranks()
    first, key = next((each for each in ranks if each.name == offers[0].name), None), settings.rank_by
    if first is None:
        raise NoAnswerError("The offers cannot be ranked by the same figure under these losses.")
    best = next(iter(ranks))
    return None if ranks[first] == ranks[best] else (best.name, factor * value(first[key] - best[key]))
