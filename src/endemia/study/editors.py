"""The JSON Schema of a study file."""

import ast
import inspect
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any

from endemia.study.schema import Section, StudyFile

# An overlay may give any part of these, so none of their keys is required.
_OVERLAID = ("Time", "Map", "Fit")


def _simplify(schema: Any) -> Any:
    """Drop what pydantic adds that would only clutter an editor's hints."""
    if isinstance(schema, list):
        return [_simplify(item) for item in schema if item != {"type": "null"}]
    if not isinstance(schema, dict):
        return schema
    return {
        key: _simplify(value)
        for key, value in schema.items()
        if not (key == "title" and isinstance(value, str)) and value is not None
    }


@cache
def _hints(section: type) -> dict[str, str]:
    """The docstrings under a section's keys. Pydantic would read them at the start of every run."""
    if not issubclass(section, Section):
        return {}
    hints = {key: hint for base in section.__bases__ for key, hint in _hints(base).items()}
    [definition] = ast.parse(inspect.getsource(section)).body
    for pair in pairwise(ast.iter_child_nodes(definition)):
        match pair:
            case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(hint))) if (
                key in section.model_fields
            ):
                hints[section.model_fields[key].alias or key] = inspect.cleandoc(hint)
    return hints


def _sections(kind: type[Section] = Section) -> Iterator[type[Section]]:
    for section in kind.__subclasses__():
        yield from (section, *_sections(section))


def json_schema() -> dict[str, Any]:
    schema = _simplify(StudyFile.model_json_schema())
    definitions = schema["$defs"] | {StudyFile.__name__: schema}
    for section in _sections():
        keys = definitions.get(section.__name__, {}).get("properties", {})
        for key in keys.keys() & _hints(section).keys():
            keys[key] = dict(sorted((keys[key] | {"description": _hints(section)[key]}).items()))
    for section in (schema, *(schema["$defs"][name] for name in _OVERLAID)):
        section.pop("required", None)
    schema["properties"]["scenarios"]["additionalProperties"] = {"$ref": "#"}
    header = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "Endemia study"}
    return header | schema
