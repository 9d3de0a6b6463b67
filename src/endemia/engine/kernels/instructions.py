"""The instructions of a kernel, in LLVM's text. Values are named by strings."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul"}
_TESTS = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}
_CALLS = {name: f"llvm.{name}.f64" for name in ("exp", "log", "sqrt", "sin", "cos", "floor", "pow")}
_CALLS |= {"abs": "llvm.fabs.f64", "tanh": "tanh"}
# A step function is stored as `count` times and then as many values.
_STEP = """
define double @step(double* %table, i64 %count, double %t) {
entry:
  br label %search
search:
  %low = phi i64 [0, %entry], [%above, %search]
  %high = phi i64 [%count, %entry], [%below, %search]
  %both = add i64 %low, %high
  %middle = lshr i64 %both, 1
  %at = getelementptr double, double* %table, i64 %middle
  %time = load double, double* %at
  %passed = fcmp ole double %time, %t
  %above = select i1 %passed, i64 %middle, i64 %low
  %below = select i1 %passed, i64 %high, i64 %middle
  %left = sub i64 %below, %above
  %more = icmp sgt i64 %left, 1
  br i1 %more, label %search, label %found
found:
  %row = add i64 %count, %above
  %cell = getelementptr double, double* %table, i64 %row
  %value = load double, double* %cell
  ret double %value
}"""
# That the arrays do not overlap lets loops vectorise which gather.
_HEAD = (
    "define void @kernel(double %t, double* noalias %y, double* noalias %out,"
    " double* noalias %c, i32* noalias %ix, double* noalias %w) nounwind {"
)


class Code:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.registers: list[str] = []
        self.known: dict[str, str] = {}  # positions that the innermost loop has worked out

    def text(self) -> str:
        declared = (
            f"declare double @{function}({'double, ' * (name == 'pow')}double) nounwind readnone"
            for name, function in _CALLS.items()
        )
        return "\n".join([*declared, _STEP, _HEAD, *self.registers, *self.lines, "ret void }"])

    def _value(self, instruction: str) -> str:
        self.lines.append(f"%v{len(self.lines)} = {instruction}")
        return f"%v{len(self.lines) - 1}"

    def _once(self, instruction: str) -> str:
        if instruction not in self.known:
            self.known[instruction] = self._value(instruction)
        return self.known[instruction]

    def register(self, kind: str = "double", value: object = "0.0") -> str:
        name = f"%r{len(self.registers)}"
        self.registers.append(f"{name} = alloca {kind}")
        self.store(value, name, kind)
        return name

    @contextmanager
    def loop(self, first: int | str, last: int | str) -> Iterator[str]:
        if (first, last) == (0, 1):
            yield "0"
            return
        counter, label, known = self.register("i64", first), f"l{len(self.lines)}", dict(self.known)
        self.lines += [f"br label %{label}", f"{label}:"]
        more = self._value(f"icmp slt i64 {(i := self.load(counter, 'i64'))}, {last}")
        self.lines += [f"br i1 {more}, label %{label}body, label %{label}end", f"{label}body:"]
        yield i
        self.store(self._value(f"add nsw i64 {i}, 1"), counter, "i64")
        self.lines += [f"br label %{label}", f"{label}end:"]
        self.known = known

    def address(self, array: str, offset: int, *steps: tuple[str, int]) -> str:
        """Each of `steps` is a counter with its stride."""
        position, kind = "0", "i32" if array == "ix" else "double"
        for counter, stride in steps:
            step = self._once(f"mul nsw i64 {counter}, {stride}")
            position = self._once(f"add nsw i64 {position}, {step}")
        position = self._once(f"add nsw i64 {position}, {offset}")
        return self._once(f"getelementptr inbounds {kind}, {kind}* %{array}, i64 {position}")

    def load(self, address: str, kind: str = "double") -> str:
        return self._value(f"load {kind}, {kind}* {address}")

    def store(self, value: object, address: str, kind: str = "double") -> None:
        self.lines.append(f"store {kind} {value}, {kind}* {address}")

    def index(self, offset: int, counter: str) -> str:
        entry = self._once(f"load i32, i32* {self.address('ix', offset, (counter, 1))}")
        return self._once(f"zext i32 {entry} to i64")

    def number(self, value: float) -> str:
        return f"0x{struct.pack('>d', value).hex()}"

    def whole(self, value: str) -> str:
        return self._value(f"fptosi double {value} to i64")

    def step(self, table: str, count: int, t: str) -> str:
        return self._value(f"call double @step(double* {table}, i64 {count}, double {t})")

    def lookup(self, address: str, width: int, row: str, column: str) -> str:
        """From the table whose own address is stored at `address`."""
        value = self._value
        table = self.load(value(f"bitcast double* {address} to double**"), "double*")
        first = value(f"mul nsw i64 {self.whole(row)}, {width}")
        start = value(f"getelementptr double, double* {table}, i64 {first}")
        position = value(f"fptosi double {column} to i32")  # which, unlike i64, vectorises
        return self.load(value(f"getelementptr double, double* {start}, i32 {position}"))

    def _test(self, test: str, a: str, b: str = "0.0") -> str:
        return self._value(f"fcmp {test} double {a}, {b}")

    def _pick(self, test: str, a: str = "1.0", b: str = "0.0") -> str:
        """With no branch, so that the loop vectorises."""
        return self._value(f"select i1 {test}, double {a}, double {b}")

    def apply(self, op: str, a: str, b: str = "", c: str = "") -> str:
        """An elementwise operation, with the meaning that `evaluate` gives it."""
        value, test, pick = self._value, self._test, self._pick
        match op:
            case "div":
                return pick(test("oeq", a), "0.0", value(f"fdiv double {a}, {b}"))
            case "neg":
                return value(f"fneg double {a}")
            case "and" | "or":
                return pick(value(f"{op} i1 {test('une', a)}, {test('une', b)}"))
            case "not":
                return pick(test("oeq", a))
            case "if":
                return pick(test("une", a), b, c)
            case "min" | "max":  # NaN in either gives NaN
                wins = test("olt" if op == "min" else "ogt", a, b)
                return pick(value(f"or i1 {wins}, {test('uno', a)}"), a, b)
            case "mod":  # with the sign of the divisor
                rest = value(f"frem double {a}, {b}")
                unlike = value(f"xor i1 {test('olt', rest)}, {test('olt', b)}")
                wraps = value(f"and i1 {unlike}, {test('one', rest)}")
                return pick(wraps, self.apply("add", rest, b), rest)
        if op in _ARITHMETIC:
            return value(f"{_ARITHMETIC[op]} double {a}, {b}")
        if op in _TESTS:
            return pick(test(_TESTS[op], a, b))
        return value(f"call double @{_CALLS[op]}(double {a}{f', double {b}' * bool(b)})")
