"""MathML as formulas, with the model's own functions written out."""

import math
from collections.abc import Callable
from functools import cache, partial, reduce
from itertools import pairwise
from typing import Any

from endemia import limits
from endemia.expressions.scalars import ONE, TESTS, TIME, ZERO, Formula, apply, number
from endemia.inputs.sbml.conventions import library
from endemia.inputs.sbml.source import Source

Lookup = Callable[[str], Formula]
_TWO = number(2)
_exp, _log, _sqrt, _sin, _cos, _tanh, _floor, _not = (
    partial(apply, op) for op in ("exp", "log", "sqrt", "sin", "cos", "tanh", "floor", "not")
)
# Stops a run that gets here, as SBML leaves the value undefined.
UNDEFINED = _log(-ONE)


def _quotient(a: Formula, b: Formula) -> Formula:
    return apply("if", apply("lt", a / b, ZERO), -_floor(-(a / b)), _floor(a / b))


_UNARY: dict[str, Callable[[Formula], Formula]] = {
    "abs": partial(apply, "abs"),
    "exp": _exp,
    "ln": _log,
    "sin": _sin,
    "cos": _cos,
    "tanh": _tanh,
    "floor": _floor,
    "not": _not,
    "ceiling": lambda x: -_floor(-x),
    "tan": lambda x: _sin(x) / _cos(x),
    "cot": lambda x: _cos(x) / _sin(x),
    "sec": lambda x: ONE / _cos(x),
    "csc": lambda x: ONE / _sin(x),
    "sinh": lambda x: (_exp(x) - _exp(-x)) / _TWO,
    "cosh": lambda x: (_exp(x) + _exp(-x)) / _TWO,
    "sech": lambda x: _TWO / (_exp(x) + _exp(-x)),
    "csch": lambda x: _TWO / (_exp(x) - _exp(-x)),
    "coth": lambda x: ONE / _tanh(x),
    "arcsinh": lambda x: _log(x + _sqrt(x * x + ONE)),
    "arccosh": lambda x: _log(x + _sqrt(x * x - ONE)),
    "arctanh": lambda x: _log((ONE + x) / (ONE - x)) / _TWO,
    "minus": Formula.__neg__,
}
_BINARY: dict[str, Callable[[Formula, Formula], Formula]] = {
    "minus": Formula.__sub__,
    "divide": Formula.__truediv__,
    "power": partial(apply, "pow"),
    "log": lambda base, x: _log(x) / _log(base),
    "root": lambda degree, x: _sqrt(x) if degree.equals(2) else apply("pow", x, ONE / degree),
    "quotient": _quotient,
    "rem": lambda a, b: a - b * _quotient(a, b),
    "implies": lambda a, b: apply("or", _not(a), b),
}
# Each with its value for no arguments at all.
_ANY_NUMBER: dict[str, tuple[Callable[[Formula, Formula], Formula], Formula]] = {
    "plus": (Formula.__add__, ZERO),
    "times": (Formula.__mul__, ONE),
    "and": (partial(apply, "and"), ONE),
    "or": (partial(apply, "or"), ZERO),
    "xor": (lambda a, b: apply("ne", _not(a), _not(b)), ZERO),
    "min": (partial(apply, "min"), UNDEFINED),
    "max": (partial(apply, "max"), UNDEFINED),
}
_COMPARISONS = {"lt": "lt", "gt": "lt", "leq": "le", "geq": "le", "eq": "eq", "neq": "ne"}
_CONSTANTS = {
    "name_time": TIME,
    "name_avogadro": number(6.02214179e23),  # as SBML Level 3 fixes it
    "constant_e": _exp(ONE),
    "constant_true": ONE,
    "constant_false": ZERO,
}
_REFUSED = {
    "delay": ("a delay", "Put a chain of compartments in its place."),
    "rate_of": ("the function rateOf", "Write the rate out."),
}


@cache
def _kinds() -> dict[int, str]:
    """libSBML's types of node, by the names that MathML gives them."""
    return {
        value: key.lower().split("_", 2 if key.startswith(prefixes) else 1)[-1]
        for prefixes in [("AST_FUNCTION_", "AST_LOGICAL_", "AST_RELATIONAL_")]
        for key, value in vars(library()).items()
        if key.startswith("AST_")
    }


def _same(a: Formula, b: Formula) -> bool:
    return a is b or (a.op == "number" and b.equals(a.value))


def _choose(test: Formula, value: Formula, otherwise: Formula) -> Formula:
    guards = test.op == "eq" and test.args[1].equals(0) and value.equals(0)
    if guards and (otherwise.op == "div" and _same(otherwise.args[0], test.args[0])):
        return otherwise  # in a study 0/0 is 0 anyway
    return apply("if", test, value, otherwise)


class MathReader:
    """`fit` is given each part of a formula, and may put a name in its place."""

    def __init__(self, source: Source, fit: Callable[[Formula], Formula]) -> None:
        self.source = source
        self.fit = fit
        self.terms = 0
        self.functions = {f.getId(): f for f in source.model.getListOfFunctionDefinitions()}
        self.pi = Formula("number", math.pi, name="pi")

    def read(self, element: Any, lookup: Lookup) -> Formula:
        if not element.isSetMath():
            raise self.source.invalid(f"this <{element.getElementName()}> has no formula", element)
        return self._read(element.getMath(), element, lookup)

    def _read(self, node: Any, element: Any, lookup: Lookup) -> Formula:
        self.terms += 1
        if self.terms > limits.SBML_TERMS.most:
            limits.SBML_TERMS.check(self.terms, self.source.where(element))
        kind = _kinds().get(node.getType(), "unknown")
        if node.isNumber():
            return self._number(node, element)
        if kind == "name":
            return lookup(node.getName())
        if kind in _CONSTANTS or kind == "constant_pi":
            return _CONSTANTS.get(kind, self.pi)
        args = [self._read(child, element, lookup) for child in _operands(node, kind)]
        if kind == "function":
            return self._call(node.getName(), args, element)
        return self.fit(self._operation(kind, args, element))

    def _number(self, node: Any, element: Any) -> Formula:
        value = node.getValue()
        if node.getType() == library().AST_REAL_E and math.isfinite(node.getMantissa()):
            value = float(f"{node.getMantissa():.20f}e{node.getExponent()}")  # rounds only once
        if math.isinf(value):
            raise self.source.refusal("infinity", element, "Put a large number in its place.")
        return UNDEFINED if math.isnan(value) else number(value)

    def _call(self, name: str, args: list[Formula], element: Any) -> Formula:
        function = self.functions.get(name)
        if function is None or function.getBody() is None:
            raise self.source.invalid(f"the function '{name}' is not defined", element)
        names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        if len(names) != len(args):
            raise self.source.invalid(f"'{name}' takes {len(names)} argument(s)", element)
        if "sbml.org/annotations/" in function.getAnnotationString():
            # Tools give such a function a stand-in body, and its true meaning in the annotation.
            what = f"the function '{name}', which stands for a random draw or a derivative"
            raise self.source.refusal(what, function, "Put a formula in its place.")
        given = dict(zip(names, args, strict=True))

        def argument(name: str) -> Formula:
            if name not in given:
                raise self.source.invalid(f"'{name}' is no argument of this function", function)
            return given[name]

        return self._read(function.getBody(), function, argument)

    def _operation(self, kind: str, args: list[Formula], element: Any) -> Formula:
        if kind in _ANY_NUMBER:
            join, empty = _ANY_NUMBER[kind]
            return reduce(lambda a, b: self.fit(join(a, b)), args) if args else empty
        if kind == "neq" and len(args) == 2 and args[0].op in TESTS and args[1].equals(0):
            return args[0]
        if kind in _COMPARISONS:
            pairs = pairwise(args[::-1] if kind in ("gt", "geq") else args)
            return self._operation("and", [apply(_COMPARISONS[kind], *p) for p in pairs], element)
        if kind == "piecewise":
            result = args[-1] if len(args) % 2 else UNDEFINED
            for value, test in reversed(list(zip(args[::2], args[1::2], strict=False))):
                result = self.fit(_choose(test, value, result))
            return result
        if kind in _UNARY and len(args) == 1:
            return _UNARY[kind](*args)
        if kind in _BINARY and len(args) == 2:
            return _BINARY[kind](*args)
        if kind in _UNARY or kind in _BINARY:
            raise self.source.invalid(f"<{kind}> cannot take {len(args)} argument(s)", element)
        usual = f"the function {kind}", "Write it with exp, log, sqrt, sin, cos or tanh."
        what, remedy = _REFUSED.get(kind, usual)
        raise self.source.refusal(what, element, remedy)


def _operands(node: Any, kind: str) -> list[Any]:
    """libSBML nests a long sum or product to the left, as deep as it is long."""
    backwards: list[Any] = []
    while True:
        children = [node.getChild(k) for k in range(node.getNumChildren())]
        if kind not in ("plus", "times") or not children or children[0].getType() != node.getType():
            return children + backwards[::-1]
        node = children[0]
        backwards += children[:0:-1]
