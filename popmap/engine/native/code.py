"""Writes a function in LLVM's IR, with Python's operators for its arithmetic.

No instruction carries a fast-math flag, so LLVM may neither reorder nor fuse. Names are all generated.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count

_SUFFIXES = {"double": "f64", "i64": "i64"}


def bits_of(number: float) -> int:
    return struct.unpack("<Q", struct.pack("<d", number))[0]


def _operator(on_doubles: str, on_integers: str = "", reflected: bool = False) -> Callable[..., Value]:
    def apply(self: Value, other: Operand) -> Value:
        a, b = (self.like(other), self) if reflected else (self, self.like(other))
        operation = on_doubles if self.kind == "double" else on_integers
        return self.derive(f"{operation} {a}, {b.name}", "i1" if "cmp" in operation else self.kind)

    return apply


@dataclass(frozen=True, eq=False)
class Value:
    """`width` lanes of one `kind`: double, i64, i1 or ptr. A comparison with NaN is false."""

    code: Code
    kind: str
    width: int
    name: str

    @property
    def type(self) -> str:
        return self.kind if self.width == 1 else f"<{self.width} x {self.kind}>"

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    def like(self, other: Operand) -> Value:
        return other if isinstance(other, Value) else self.code.constant(other, self.kind, self.width)

    def derive(self, instruction: str, kind: str | None = None) -> Value:
        return self.code.assign(instruction, kind or self.kind, self.width)

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", reflected=True)
    __truediv__, __rtruediv__ = _operator("fdiv"), _operator("fdiv", reflected=True)
    __lt__, __le__ = _operator("fcmp olt", "icmp slt"), _operator("fcmp ole", "icmp sle")
    __gt__, __ge__ = _operator("fcmp ogt", "icmp sgt"), _operator("fcmp oge", "icmp sge")
    __and__, __or__ = _operator("", "and"), _operator("", "or")
    __lshift__, __rshift__ = _operator("", "shl"), _operator("", "lshr")
    equals, unordered = _operator("fcmp oeq", "icmp eq"), _operator("fcmp uno")

    def __neg__(self) -> Value:
        return self.derive(f"fneg {self}")

    def __invert__(self) -> Value:
        return self.derive(f"xor {self}, {self.like(-1).name}")

    def __abs__(self) -> Value:
        return self.intrinsic("fabs")

    def intrinsic(self, name: str, *others: Operand) -> Value:
        suffix = (f"v{self.width}" if self.width > 1 else "") + _SUFFIXES[self.kind]
        return self.call(f"llvm.{name}.{suffix}", *others)

    def call(self, function: str, *others: Operand) -> Value:
        """Call an outside function that takes this value first, and returns one like it."""
        args = [self, *map(self.like, others)]
        types = ", ".join(arg.type for arg in args)
        self.code.needs[f"declare {self.type} @{function}({types}) nounwind"] = None
        return self.derive(f"call {self.type} @{function}({', '.join(map(str, args))})")

    def cast(self, kind: str, how: str = "bitcast") -> Value:
        return self.derive(f"{how} {self} to {Value(self.code, kind, self.width, '').type}", kind)

    def choose(self, yes: Operand, no: Operand) -> Value:
        """Lane by lane, `yes` where this condition holds and `no` elsewhere."""
        a, b = (x if isinstance(x, Value) else self.code.constant(x, "double", self.width) for x in (yes, no))
        return a.derive(f"select {self}, {a}, {b}")

    def spread(self, width: int) -> Value:
        """This one value in every lane."""
        if width == 1:
            return self
        empty = Value(self.code, self.kind, width, "poison")
        first = empty.derive(f"insertelement {empty}, {self}, i32 0")
        return first.derive(f"shufflevector {first}, {empty}, <{width} x i32> zeroinitializer")

    def mask(self) -> Value:
        """This condition as one integer, with a bit for each lane."""
        packed = self.code.assign(f"bitcast {self} to i{self.width}", f"i{self.width}")
        return packed.cast("i64", "zext")

    def at(self, index: Value | int) -> Value:
        """This pointer, moved on by `index` items of eight bytes."""
        offset = index if isinstance(index, Value) else self.code.constant(index, "i64")
        return self.derive(f"getelementptr double, {self}, {offset}")

    def load(self, width: int = 1, kind: str = "double") -> Value:
        return self.code.assign(
            f"load {Value(self.code, kind, width, '').type}, {self}, align 8", kind, width
        )

    def store(self, value: Value) -> None:
        self.code.lines.append(f"store {value}, {self}, align 8")


Operand = Value | float


class Code:
    """One function that returns nothing. `arguments` are the kinds of its scalar arguments."""

    def __init__(self, name: str, arguments: list[str]) -> None:
        self.name, self._numbers = name, count()
        self.arguments = [Value(self, kind, 1, f"%a{index}") for index, kind in enumerate(arguments)]
        self.needs: dict[str, None] = {}  # declarations, in order
        self.lines: list[str] = []
        self._slots: list[str] = []

    def __str__(self) -> str:
        head = f"define void @{self.name}({', '.join(map(str, self.arguments))}) nounwind {{"
        return "\n".join([*self.needs, head, *self._slots, *self.lines, "ret void", "}"])

    def assign(self, instruction: str, kind: str, width: int = 1) -> Value:
        value = Value(self, kind, width, f"%v{next(self._numbers)}")
        self.lines.append(f"{value.name} = {instruction}")
        return value

    def constant(self, number: float, kind: str, width: int = 1) -> Value:
        text = f"0x{bits_of(number):016X}" if kind == "double" else str(int(number))
        return Value(self, kind, width, text if width == 1 else f"splat ({kind} {text})")

    def slot(self, width: int = 1, kind: str = "double") -> Value:
        """A pointer to a local variable. LLVM keeps it in registers where it can."""
        pointer = Value(self, "ptr", 1, f"%v{next(self._numbers)}")
        self._slots.append(f"{pointer.name} = alloca {Value(self, kind, width, '').type}, align 8")
        return pointer

    def keep(self, value: Value) -> Value:
        """A new local variable that starts with this value."""
        pointer = self.slot(value.width, value.kind)
        pointer.store(value)
        return pointer

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        label = f"b{next(self._numbers)}"
        self.lines += [f"br {condition}, label %{label}, label %{label}.end", f"{label}:"]
        yield
        self.lines += [f"br label %{label}.end", f"{label}.end:"]

    @contextmanager
    def loop(self, start: Value | int, stop: Value | int, step: int = 1) -> Iterator[Value]:
        """As `for index in range(start, stop, step)`, except that it runs at least once."""
        label = f"b{next(self._numbers)}"
        counter = self.keep(start if isinstance(start, Value) else self.constant(start, "i64"))
        self.lines += [f"br label %{label}", f"{label}:"]
        index = counter.load(kind="i64")
        yield index
        counter.store(following := index + step)
        again = following < stop
        self.lines += [f"br {again}, label %{label}, label %{label}.end", f"{label}.end:"]
