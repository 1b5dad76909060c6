"""Optimal insurance contracts: what to buy, and what it is worth.

The names listed here are the public interface. Everything reached through a submodule, apart from the
worksheet functions in `xlins.udfs`, may change.
"""

from importlib import import_module
from typing import Any

from xlins.errors import NoAnswerError, XlinsError

__version__ = "0.3.0"

# Imported on first use, so that a command loads only the libraries it needs.
_HOMES = {
    "solve": "solver.solve.solve",
    "Solution": "solver.solution.Solution",
    "iterate": "solver.iteration.iterate",
    "Trace": "solver.iteration.Trace",
    "loss": "model.catalogue.with_modifiers",
    "principle": "model.catalogue.with_terms",
    "mixture": "model.catalogue.mixture",
    "compound": "model.catalogue.compound",
    "per_claim": "model.catalogue.per_claim",
    "Sample": "model.losses.sample.Sample",
    "Bands": "model.losses.bands.Bands",
    "PrincipleTable": "model.premiums.principles.PrincipleTable",
    "ConvexFunction": "model.premiums.convex_function.ConvexFunction",
    "ConcaveUtility": "model.utilities.concave.ConcaveUtility",
    "bootstrap": "analysis.fitting.bootstrap.bootstrap",
    "fit": "analysis.fitting.fits.fit",
    "Fits": "analysis.fitting.fits.Fits",
    "compare": "analysis.programmes.quotes.compare",
    "layers": "analysis.decisions.layers.layers",
    "calibrate": "analysis.market.calibration.calibrate",
    "Calibration": "analysis.market.calibration.Calibration",
    "design": "analysis.design.design.design",
    "Design": "analysis.design.results.Design",
    "implied_gamma": "analysis.decisions.implied_gamma.implied_gamma",
    "sensitivity": "analysis.decisions.sensitivity.sensitivity",
    "best_loading": "analysis.decisions.best_loading.best_loading",
    "portfolio": "workbook.portfolio.portfolio",
    "recalc": "workbook.recalc.recalculate.recalc",
    "run": "workbook.run.run",
    "read_claims": "inputs.claims.reading.read_claims",
    "splice": "model.catalogue.splice",
    "total": "model.catalogue.total",
    "fit_tail": "analysis.fitting.pareto_tail.fit_tail",
    "tail_thresholds": "analysis.fitting.pareto_tail.tail_thresholds",
    "TailFit": "analysis.fitting.pareto_tail.TailFit",
    "Quote": "analysis.programmes.terms.Quote",
    "QuotedLayer": "analysis.programmes.terms.QuotedLayer",
    "Comparison": "analysis.programmes.results.Comparison",
    "YearTable": "analysis.programmes.book.YearTable",
    "EventTable": "analysis.programmes.book.EventTable",
    "Distortion": "model.premiums.distortion_function.Distortion",
    "Portfolio": "portfolios.results.Portfolio",
    "Claims": "inputs.claims.losses.result.Claims",
}

__all__ = ["NoAnswerError", "XlinsError", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'xlins' has no attribute {name!r}")
    module, _, attribute = _HOMES[name].rpartition(".")
    globals()[name] = getattr(import_module(f"xlins.{module}"), attribute)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
