"""The verbs that need no study."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from endemia.api import bundled, functions
from endemia.cli import arguments as a
from endemia.cli.terminal import emit, emit_json, tell
from endemia.inputs.tables import TableOptions, read_table
from endemia.study.editors import json_schema


def examples() -> None:
    """List the bundled examples."""
    titles = functions.examples()
    width = max(map(len, titles))
    print("\n".join(f"{name:{width}}  {title}" for name, title in titles.items()))


def new(
    example: Annotated[str, Argument(help="A name from `endemia examples`.")],
    folder: Annotated[
        Path | None, Argument(metavar="[DIR]", help="By default, named as the example.")
    ] = None,
) -> None:
    """Copy an example, with its data, to edit."""
    print(bundled.copy_example(example, folder or Path(example)))


def table(
    file: Annotated[Path, Argument(help="CSV, TSV, xlsx, xls or ods.")],
    sheet: Annotated[str | None, Option(help="A workbook's sheet.")] = None,
    encoding: Annotated[str | None, Option(help="Such as utf-8 or windows-1252.")] = None,
    separator: Annotated[str | None, Option(help="The character between cells.")] = None,
    decimal: Annotated[str | None, Option(metavar="point|comma")] = None,
    dates: Annotated[str | None, Option(metavar="day-first|month-first")] = None,
    weeks: Annotated[str | None, Option(metavar="sunday|iso")] = None,
    year: Annotated[int | None, Option(help="Of weeks or months that name none.")] = None,
    keep: Annotated[
        list[str] | None, Option(metavar="COLUMN=VALUE", help="Only these rows; repeatable.")
    ] = None,
    out: a.OutFile = None,
) -> None:
    """Print a table as Endemia reads it, as clean CSV."""
    a.spare_inputs(out, [file])
    kept: dict[str, list[str]] = {}
    for text in keep or ():
        [(column, value)] = a.assignments([text], "--keep").items()
        kept.setdefault(column, []).append(value)
    options = TableOptions(
        sheet=sheet,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        dates=dates,
        weeks=weeks,
        year=year,
        keep=kept or None,
    )
    found = read_table(file, options)
    emit(found.to_csv(), out)
    for note in found.notes:
        tell(note)


def import_(file: Annotated[Path, Argument(help="An SBML file.")], out: a.OutFile = None) -> None:
    """Print an SBML model as a study."""
    a.spare_inputs(out, [file])
    emit(functions.import_sbml(file), out)


def schema(out: a.OutFile = None) -> None:
    """Print the JSON Schema of a study file, for completion in editors."""
    emit_json(json_schema(), out)
