"""Everything public is listed in public_surface.txt. A line there may be added, never changed or removed.

A result's attributes are public when its docstring lists them.

After adding to the interface, append the new lines: python -m tests.test_public_surface
"""

import argparse
import contextlib
import functools
import inspect
import io
import json
import re
import tempfile
from pathlib import Path

import openpyxl

import xlins
from docs.build_api import entries, sections
from xlins.cli.main import COMMANDS, build_parser, main
from xlins.functions.registry import FUNCTIONS, call
from xlins.model.catalogue import COUNTS, LOSS_FAMILIES, PRINCIPLES, UTILITIES
from xlins.workbook.templates import TEMPLATES, template_path

PINNED = Path(__file__).with_name("public_surface.txt")
CLAIMS = str(Path(__file__).parents[1] / "examples" / "claims.csv")
PROBLEM = ("exponential(mean=1)", "quadratic(alpha=0.5)", 0.5)
LAYOUT = re.compile(r"xlins_optional\d+|result_units\d+")  # numbered by their place on the sheets
TOWERS = [
    {"programme": "A", "deductible": 1, "limit": 1, "premium": 0.3},
    {"programme": "A", "deductible": 2, "limit": 2, "premium": 0.16},
    {"programme": "B", "deductible": 1, "limit": 4, "premium": 0.48},
]


def python_names():
    for name in xlins.__all__:
        yield f"python {name}"
        thing = getattr(xlins, name)
        if "Parameters" in sections(inspect.getdoc(thing)):
            for position, each in enumerate(inspect.signature(thing).parameters.values(), 1):
                place = "keyword" if each.kind is each.KEYWORD_ONLY else position
                default = "" if each.default is each.empty else f"={each.default!r}"
                star = "*" * (each.kind is each.VAR_POSITIONAL)
                yield f"python {name} argument {place} {star}{each.name}{default}"


@functools.cache
def results():
    solution, claims = xlins.solve(*PROBLEM), xlins.read_claims(CLAIMS)
    tower, fits = xlins.layers(*PROBLEM), xlins.fit(claims.loss, "lognormal")
    offers, calibration = xlins.compare(TOWERS, *PROBLEM), xlins.calibrate(TOWERS, PROBLEM[0])
    made = {
        "loss": claims.loss,
        "fit_tail": xlins.fit_tail(claims.loss, claims.loss.quantile(0.8)),
        "comparison": offers,
        "comparison item": offers.best,
        "calibrate": calibration,
        "design": xlins.design(*PROBLEM, layers=1),
        "solve": solution,
        "risk": solution.risk(),
        "iterate": xlins.iterate(*PROBLEM),
        "bootstrap": xlins.bootstrap([1, 2, 9], *PROBLEM[1:], resamples=20),
        "read_claims": claims,
        "fit": fits,
        "fit item": fits["lognormal"],
        "compare item": xlins.compare([xlins.Quote(deductible=1)], *PROBLEM)[0],
        "layers": tower,
        "layers item": tower.layers[0],
        "sensitivity": xlins.sensitivity(*PROBLEM, result="premium", vary={"gamma": [1]}),
        "best_loading": xlins.best_loading(*PROBLEM),
        "portfolio": xlins.portfolio([dict(zip(("loss", "principle", "gamma"), PROBLEM, strict=True))]),
    }
    with tempfile.TemporaryDirectory() as folder:
        made["run"] = xlins.run(template_path("example1"), Path(folder, "run.xlsx"))
        made["recalc"] = xlins.recalc(Path(folder, "run.xlsx"))
    return made


def result_attributes():
    for name, result in results().items():
        parts = sections(inspect.getdoc(type(result)) or "")
        for term, _ in entries(parts.get("Attributes", "") + parts.get("Methods", "")):
            for key in re.sub(r"\(.*?\)| : .*", "", term).split(", "):
                assert hasattr(result, key), (
                    f"The result of {name} has no {key}, though its docstring says so."
                )
                yield f"result {name} .{key}"


def is_there(line):
    """Whether a pinned attribute still exists, though no docstring may list it."""
    found = re.fullmatch(r"result (.+) \.(\w+)", line)
    return bool(found) and hasattr(results()[found[1]], found[2])


def worksheet_functions():
    for name, function in FUNCTIONS.items():
        yield f"worksheet {name} returns {function.returns}"
        for position, each in enumerate(function.arguments, 1):
            use = " optional" * each.optional + " repeats" * each.repeats
            yield f"worksheet {name} argument {position} {each.name}{use}"
    for position, row in enumerate(call("OPTINS_SUMMARY", PROBLEM), 1):
        yield f"worksheet OPTINS_SUMMARY row {position} {row[0]}"


def notation():
    for models in (LOSS_FAMILIES, PRINCIPLES, UTILITIES, COUNTS):
        for name, model in models.items():
            yield from (f"notation {name}({', '.join(form)})" for form in model.forms)
            yield from (f"notation {name} optional {key}" for key in model.optional)
    for text in (
        "lomax(shape=2, scale=1, above=3)",
        "mixture(1, exponential(mean=1), cap=9, prob=0.5)",
        "compound(poisson(mean=2), exponential(mean=1), cap=9, prob=0.5)",
        "per_claim(poisson(mean=2), exponential(mean=1))",
    ):
        yield f"notation {xlins.loss(text)}"


def flags():
    def of(parser, words):
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                for name, inner in action.choices.items():
                    yield from of(inner, f"{words} {name}")
            else:
                for flag in action.option_strings or [action.dest.upper()]:
                    yield from (
                        f"command {words} {flag} {choice}".strip() for choice in action.choices or [""]
                    )

    for command in COMMANDS:
        yield from of(build_parser(command), "xlins")


def json_keys():
    def keys(value, path):
        if isinstance(value, dict):
            for key, inner in value.items():
                yield f"{path}.{key}"
                yield from keys(inner, f"{path}.{key}")
        elif isinstance(value, list):
            for inner in value:
                yield from keys(inner, f"{path}[]")

    pricing = ["--principle", "expected_value(theta=0.2)", "--gamma", "2e-6", "--json"]
    loss, buyer = ["--loss", PROBLEM[0], "--json"], ["--principle", PROBLEM[1], "--gamma", "0.5"]
    with tempfile.TemporaryDirectory() as folder:
        quotes = Path(folder, "quotes.csv")
        rows = [TOWERS[0], *(layer.values() for layer in TOWERS)]
        quotes.write_text("\n".join(",".join(map(str, row)) for row in rows), encoding="utf-8")
        for words in (
            ["solve", "--claims", CLAIMS, *pricing],
            ["fit", CLAIMS, "--family", "lognormal", *pricing],
            ["claims", CLAIMS, "--json"],
            ["compare", str(quotes), *loss, *buyer],
            ["calibrate", str(quotes), *loss],
            ["design", *loss, *buyer, "--layers", "1"],
        ):
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                main(words)
            yield from keys(json.loads(printed.getvalue()), f"json {words[0]} ")


def template_names():
    for template in TEMPLATES:
        names = openpyxl.load_workbook(template_path(template)).defined_names
        yield from (f"template {template} {name}" for name in names if not LAYOUT.fullmatch(name))


def surface():
    parts = (python_names, result_attributes, worksheet_functions, notation, flags, json_keys, template_names)
    return {line for part in parts for line in part()}


def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


def test_the_public_surface_is_the_pinned_one():
    found = surface()
    lost = [line for line in sorted(pinned() - found) if not is_there(line)]
    assert lost == [], "These were public, and must keep working."
    assert sorted(found - pinned()) == [], (
        f"These would become permanent. If meant, list them in {PINNED.name}."
    )


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(pinned() | surface())), encoding="utf-8")
