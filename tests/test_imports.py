"""Imports go one way, and each folder keeps to its own libraries."""

import ast
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "xlins"
# Each layer may use itself, the layers before it, and their libraries.
LAYERS = [
    ({"errors", "atomic", "money"}, set()),
    ({"numerics"}, {"numpy", "scipy"}),
    ({"model"}, set()),
    ({"advice"}, set()),
    ({"solver"}, set()),
    ({"analysis"}, set()),
    ({"inputs"}, {"python_calamine", "olefile"}),
    ({"portfolios"}, set()),
    ({"functions"}, set()),
    ({"workbook"}, {"openpyxl", "pyofficeeditor"}),
    (
        {"udfs", "addin", "cli", "__main__", "__init__"},
        {"xlwings", "pyopenvba", "pythoncom", "pywintypes", "uno"},
    ),
]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("depth", range(len(LAYERS)), ids=[min(names) for names, _ in LAYERS])
def test_a_layer_imports_only_from_those_before_it(depth):
    folders = {"__version__"}.union(*(names for names, _ in LAYERS[: depth + 1]))
    libraries = sys.stdlib_module_names.union(*(allowed for _, allowed in LAYERS[: depth + 1]))
    strays = []
    for path in PACKAGE.rglob("*.py"):
        if path.relative_to(PACKAGE).parts[0].removesuffix(".py") in LAYERS[depth][0]:
            for name in imported(path):
                top, second, *_ = [*name.split("."), "__init__"]
                if not (second in folders if top == "xlins" else top in libraries) or "xlwings.pro" in name:
                    strays.append(f"{path.relative_to(PACKAGE)} imports {name}")
    assert strays == []


def test_every_module_belongs_to_a_layer():
    found = {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
    assert found == set().union(*(names for names, _ in LAYERS))


def test_only_the_adapter_imports_pyofficeeditor():
    users = {
        p.parent for p in PACKAGE.rglob("*.py") if any(n.startswith("pyofficeeditor") for n in imported(p))
    }
    assert users == {PACKAGE / "workbook" / "adapter"}


def test_there_is_no_import_circle_in_workbook():
    """Among the modules and folders that any one folder holds, imports inside functions included."""
    graph = defaultdict(set)
    for path in (PACKAGE / "workbook").rglob("*.py"):
        source = path.relative_to(PACKAGE.parent).with_suffix("").parts
        for name in imported(path):
            target = name.split(".")
            parting = [depth for depth, (a, b) in enumerate(zip(source, target, strict=False)) if a != b]
            if parting and parting[0] >= 2:
                graph[source[: parting[0] + 1]].add(tuple(target[: parting[0] + 1]))
    assert graph
    TopologicalSorter(graph).prepare()  # raises CycleError, which names the circle
