"""Opens an SBML file, and says where in it something is.

The XML is looked over before libSBML sees it, so that no entity or other document is ever loaded.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any
from xml.parsers import expat

from endemia import limits
from endemia.errors import EndemiaError, Where
from endemia.inputs.sbml.conventions import NAMESPACE, library, one_line
from endemia.inputs.text import decode, read_bytes

_DECLARATION = re.compile(r"\A(\s*)<\?xml\s[^>]*\?>")
_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w-]+)""", re.IGNORECASE)
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+ (\w+)")
_NESTING = limits.Limit(200, "levels of nesting in an SBML file")
_OPERANDS = limits.Limit(5_000, "parts in one piece of MathML")
_ELEMENTS = limits.Limit(4 * limits.SBML_TERMS.most, "elements in an SBML file")
_AGAIN = "Mend it, or save it again from the tool that made it."


@dataclass(frozen=True, eq=False)
class Source:
    file: str
    lines: list[str]
    document: Any  # owns the model, which must not outlive it
    hints: dict[str, str]  # what `endemia export` noted of the study

    @property
    def model(self) -> Any:
        return self.document.getModel()

    def where(self, element: Any) -> Where:
        return _where(self.file, self.lines, element.getLine())

    def flow_hint(self, reaction: Any, key: str) -> str:
        """What `endemia export` noted of the flow that a reaction stands for."""
        annotation = reaction.getAnnotation()
        notes = map(annotation.getChild, range(annotation.getNumChildren())) if annotation else ()
        return next((one_line(n.getAttrValue(key)) for n in notes if n.getURI() == NAMESPACE), "")

    def invalid(self, problem: str, element: Any, remedy: str = _AGAIN) -> EndemiaError:
        return EndemiaError("sbml", problem, self.where(element), remedy)

    def refusal(self, what: str, element: Any, remedy: str) -> EndemiaError:
        return self.invalid(f"a study cannot express {what}", element, remedy)


def _where(file: str, lines: list[str], line: int) -> Where:
    if not 1 <= line <= len(lines):
        return Where(file)
    return Where(file, line, lines[line - 1].strip())


def open_sbml(path: Path) -> Source:
    libsbml = library()
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        remedy = "Unpack it, and import the .xml file inside."
        raise EndemiaError("file", "this is an archive, not SBML", Where(str(path)), remedy)
    declared = _ENCODING.match(data)
    text = decode(data, str(path), declared[1].decode() if declared else None)
    lines = text.split("\n")
    # The text is decoded by now, whatever it declares; its lines keep their numbers.
    body = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text)
    text = f'<?xml version="1.0" encoding="UTF-8"?>{body}'
    hints = _Survey(str(path), lines).read(text)
    source = Source(str(path), lines, libsbml.readSBMLFromString(text), hints)
    _raise_first_error(source)
    if source.model is None:
        raise source.invalid("this SBML file holds no model", source.document)
    definition_order(source)  # libSBML's own search for circles takes hours on a long chain
    for check in ("UNITS_CONSISTENCY", "MODELING_PRACTICE", "SBO_CONSISTENCY"):
        source.document.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{check}"), False)
    source.document.checkConsistency()
    _raise_first_error(source)
    return source


def definition_order(source: Source) -> list[str]:
    """What rules and initial assignments define, each after those that it mentions."""
    model = source.model
    defining = {a.getSymbol(): a for a in model.getListOfInitialAssignments()}
    defining |= {rule.getVariable(): rule for rule in model.getListOfRules() if rule.isAssignment()}
    needs = {
        key: [name for name in _mentions(element) if name in defining]
        for key, element in defining.items()
    }
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = error.args[1]
        problem = f"these depend on each other: {' -> '.join(circle[:12])}"
        raise source.invalid(problem, defining[circle[0]]) from None
    depth: dict[str, int] = {}
    for key in order:
        depth[key] = 1 + max((depth[name] for name in needs[key]), default=0)
        limits.DEFINITION_DEPTH.check(depth[key], source.where(defining[key]))
    return order


def _mentions(element: Any) -> Iterator[str]:
    pending, name = [element.getMath()] if element.isSetMath() else [], library().AST_NAME
    while pending:
        node = pending.pop()
        if node.getType() == name:
            yield node.getName()
        pending += map(node.getChild, range(node.getNumChildren()))


def _raise_first_error(source: Source) -> None:
    for error in map(source.document.getError, range(source.document.getNumErrors())):
        # A fault in a drawing or another optional package does not touch the equations.
        if (error.isError() or error.isFatal()) and error.getPackage() in ("", "core"):
            detail = re.split(r"Reference:.*\n", error.getMessage())[-1]
            problem = f"this is not valid SBML: {one_line(error.getShortMessage())}"
            where = _where(source.file, source.lines, error.getLine())
            raise EndemiaError("sbml", problem, where, f"{one_line(detail)[:400]} {_AGAIN}".strip())


@dataclass
class _Survey:
    file: str
    lines: list[str]
    hints: dict[str, str] = field(default_factory=dict)
    children: list[int] = field(default_factory=lambda: [0])  # so far, of each open element
    elements: int = 0
    parser: Any = field(default_factory=lambda: expat.ParserCreate(namespace_separator=" "))

    def read(self, text: str) -> dict[str, str]:
        self.parser.StartDoctypeDeclHandler = self.doctype
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = lambda _: self.children.pop()
        try:
            self.parser.Parse(text, True)
        except expat.ExpatError as error:
            problem = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
            raise self.fault(problem, _AGAIN) from None
        return self.hints

    def here(self) -> Where:
        return _where(self.file, self.lines, self.parser.CurrentLineNumber)

    def fault(self, problem: str, remedy: str) -> EndemiaError:
        return EndemiaError("sbml", problem, self.here(), remedy)

    def doctype(self, *_: object) -> None:
        remedy = "SBML needs none. If this is a web page, download the model's file itself."
        raise self.fault("a DOCTYPE, which may load other files, is not read", remedy)

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if not self.elements and name.split()[-1] != "sbml":
            problem = f"this is XML, but <{name.split()[-1]}> is not SBML"
            raise self.fault(problem, "Export the model as SBML from the tool that made it.")
        self.elements += 1
        self.children[-1] += 1
        operands = self.children[-1] if "MathML" in name else 0
        self.children.append(0)
        amounts = {_ELEMENTS: self.elements, _NESTING: len(self.children), _OPERANDS: operands}
        for limit, amount in amounts.items():
            if amount > limit.most:
                limit.check(amount, self.here())
        if name == f"{NAMESPACE} study":
            self.hints = attributes
        for key, value in (*attributes.items(), (name, "")):
            if package := _PACKAGE.fullmatch(key):
                declared = package[2] == "required"
                if value.strip() in ("true", "1") if declared else package[1] == "comp":
                    problem = f"a study cannot express the SBML package '{package[1]}'"
                    raise self.fault(problem, "Flatten or convert the model to core SBML first.")
