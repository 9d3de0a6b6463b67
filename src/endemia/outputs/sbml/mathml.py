"""Formulas as libSBML's trees. These are built directly, as its parser would misread `pi`."""

from collections.abc import Mapping
from typing import Any

from endemia.expressions.scalars import ONE, TESTS, ZERO, Formula
from endemia.inputs.sbml.conventions import library, unique

_TYPES = {
    "add": "PLUS",
    "sub": "MINUS",
    "neg": "MINUS",
    "mul": "TIMES",
    "div": "DIVIDE",
    "pow": "FUNCTION_POWER",
    "log": "FUNCTION_LN",
    "lt": "RELATIONAL_LT",
    "le": "RELATIONAL_LEQ",
    "eq": "RELATIONAL_EQ",
    "ne": "RELATIONAL_NEQ",
    "and": "LOGICAL_AND",
    "or": "LOGICAL_OR",
    "not": "LOGICAL_NOT",
}
_MIRRORED = {"lt": "RELATIONAL_GT", "le": "RELATIONAL_GEQ"}
# What a study means by / and mod, where SBML's own operators differ.
_FUNCTIONS = {
    "div": ("ratio", "lambda(a, b, piecewise(0, a == 0, a / b))"),
    "mod": ("modulo", "lambda(a, b, a - b * floor(a / b))"),
}


class MathWriter:
    """`ids` holds the identifier of each formula that is written by name."""

    def __init__(self, model: Any, ids: Mapping[Formula, str], taken: set[str]) -> None:
        self.libsbml = library()
        self.model = model
        self.ids = ids
        self.taken = taken
        self.mentioned: dict[Formula, None] = {}
        self._functions: dict[str, str] = {}

    def _node(self, kind: str, *children: Any, name: str | None = None) -> Any:
        node = self.libsbml.ASTNode(getattr(self.libsbml, f"AST_{kind}"))
        if name:
            node.setName(name)
        for child in children:
            node.addChild(child)
        return node

    def value(self, formula: Formula) -> Any:
        if formula in self.ids:
            self.mentioned[formula] = None
            return self._node("NAME", name=self.ids[formula])
        return self.written_out(formula)

    def test(self, formula: Formula) -> Any:
        """SBML keeps truth apart from numbers."""
        op, args = formula.op, formula.args
        if op not in TESTS or formula in self.ids:
            return self._node(_TYPES["ne"], self.value(formula), self.value(ZERO))
        return self._comparison(op, args)

    def _comparison(self, op: str, args: tuple[Formula, ...]) -> Any:
        if op in _MIRRORED and args[0].change < args[1].change:
            return self._node(_MIRRORED[op], *map(self.value, args[::-1]))
        return self._node(
            _TYPES[op], *map(self.test if op in ("and", "or", "not") else self.value, args)
        )

    def written_out(self, formula: Formula) -> Any:
        op, args = formula.op, formula.args
        if op == "number":
            node = self._node("REAL")
            node.setValue(formula.value)
            return node
        if op == "time":
            return self._node("NAME_TIME", name="time")
        if op in TESTS:
            test = self._comparison(op, args)
            return self._node("FUNCTION_PIECEWISE", self.value(ONE), test, self.value(ZERO))
        if op == "if":
            test, then, otherwise = self.test(args[0]), self.value(args[1]), self.value(args[2])
            return self._node("FUNCTION_PIECEWISE", then, test, otherwise)
        if op == "sqrt":
            return self._node(
                "FUNCTION_ROOT", self.libsbml.parseL3Formula("2"), self.value(args[0])
            )
        if op == "mod" or (op == "div" and (args[1].change or not args[1].value)):
            return self._node("FUNCTION", *map(self.value, args), name=self._function(op))
        kind = _TYPES.get(op, f"FUNCTION_{op.upper()}")
        return self._node(kind, *map(self.value, self._operands(formula)))

    def _operands(self, formula: Formula) -> list[Formula]:
        """Those of a whole sum or product, which may be too long to recurse into."""
        backwards = list(formula.args[::-1])
        while formula.op in ("add", "mul") and backwards[-1].op == formula.op:
            if backwards[-1] in self.ids:
                break
            backwards += backwards.pop().args[::-1]
        return backwards[::-1]

    def _function(self, op: str) -> str:
        if op not in self._functions:
            name, formula = _FUNCTIONS[op]
            self._functions[op] = unique(name, self.taken)
            definition = self.model.createFunctionDefinition()
            definition.setId(self._functions[op])
            definition.setMath(self.libsbml.parseL3Formula(formula))
        return self._functions[op]
