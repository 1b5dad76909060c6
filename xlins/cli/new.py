"""`xlins new`: copy out a template, or the example files."""

import argparse
from pathlib import Path

from xlins.atomic import atomic_path
from xlins.errors import XlinsError
from xlins.workbook.templates import EXAMPLE_FILES, TEMPLATES, shipped, template_path

EXAMPLES = """\
  xlins new report pricing.xlsx
  xlins new example2
  xlins new examples      the simulated loss runs and quotes that the manual's commands read

templates:
""" + "\n".join(f"  {name:<12}{summary}" for name, summary in TEMPLATES.items())


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("template", metavar="TEMPLATE", help=f"one of: {', '.join(TEMPLATES)}, examples")
    parser.add_argument(
        "path", metavar="PATH", nargs="?", default=".", help="a new file, or its folder (default: this one)"
    )


def run(arguments: argparse.Namespace) -> None:
    name = arguments.template.lower().removesuffix(".xlsx")
    if name == "examples":
        _copy_examples(Path(arguments.path))
    else:
        _copy_template(template_path(name), arguments.path)


def _require_new(target: Path) -> None:
    if target.exists():
        raise XlinsError(f"'{target}' already exists, and was left as it is. Choose another name.")


def _copy_examples(folder: Path) -> None:
    for name in EXAMPLE_FILES:
        _require_new(folder / name)
    for name in EXAMPLE_FILES:
        try:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise XlinsError(
                f"Cannot write in '{folder}': {error.strerror}. Choose another folder."
            ) from error
        with atomic_path(folder / name) as scratch:
            scratch.write_bytes(shipped(name).read_bytes())
        print(f"Wrote {folder / name}")
    print(f"The claims and quotes are simulated. Run the manual's commands from {folder.resolve()}")


def _copy_template(template: Path, path: str) -> None:
    from xlins.workbook.files.saving import save_bytes

    target = Path(path)
    if target.is_dir() or path.endswith(("/", "\\")):
        target /= template.name
    elif not target.suffix:
        target = target.with_suffix(".xlsx")
    _require_new(target)
    save_bytes(template.read_bytes(), target)
    command = "recalc" if template.stem == "calculator" else "run"
    print(f'Wrote {target}. Change its inputs, save and close it, then: xlins {command} "{target}"')
