"""A set of equations, and the straight-line program that every back end runs.

All back ends keep the order of the arithmetic, and agree on these points. x^2 is x*x and e^x is exp(x).
An overflow is an infinity. What has no real value is NaN: x/0, log(0), 0^-1, (-1)^0.5, mod(x, 0).
A condition is 1.0, 0.0 or NaN, and `if` ignores the branch that it does not take.

A sweep sets a subnormal state to zero every `FLUSH_EVERY` steps and at its end, since processors can be a
hundred times slower on such numbers and a decaying orbit can stick among them. A single `orbit` does not.
A sweep also runs the `multiplied` system, since the C library's pow is tens of times slower than a product.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from popmap.model.constants import as_float
from popmap.model.model import Model
from popmap.model.tree import ONE, TRUE, TWO, E, Expr, is_integer, name, walk

FLUSH_EVERY = 256
_MOST_FACTORS = 16
# IEEE 754 does not fix the last bit of these, so libraries differ there.
TRANSCENDENTAL = ("^", "exp", "log", "log10", "sin", "cos", "tan", "tanh", "atan")


class Instruction(NamedTuple):
    """`op` is a tree operation, or `state`, `parameter` or `number`; `args` are earlier instructions."""

    op: str
    args: tuple[int, ...] = ()
    value: float = 0  # the number, or the place of the state or parameter
    fixed: bool = True  # the same at every step, so it belongs outside the loop


@dataclass(frozen=True)
class Program:
    instructions: tuple[Instruction, ...]
    results: tuple[int, ...]

    def is_whole_power(self, index: int) -> bool:
        """Such as x^3, which has the bits of the C library's pow on every back end."""
        op, args, _, _ = self.instructions[index]
        exponent = self.instructions[args[1]] if op == "^" else None
        return exponent is not None and exponent.op == "number" and exponent.value % 1 == 0

    @cached_property
    def portable(self) -> bool:
        """Whether every back end gives the same bits, whatever the values."""
        return all(
            fixed or op not in TRANSCENDENTAL or self.is_whole_power(index)
            for index, (op, _, _, fixed) in enumerate(self.instructions)
        )

    @cached_property
    def polynomial(self) -> frozenset[int]:
        """The instructions of each rule that is a polynomial, piece by piece, if its powers are whole."""
        plain: list[bool] = []
        for op, args, _, fixed in self.instructions:
            allowed = self.instructions[args[1]].fixed if op in ("/", "^") else op not in TRANSCENDENTAL
            plain.append(fixed or (allowed and all(plain[arg] for arg in args)))
        used = {index for index in self.results if plain[index]}
        for index in reversed(range(len(plain))):
            if index in used:
                used.update(self.instructions[index].args)
        return frozenset(used)


@dataclass(frozen=True)
class System:
    """One rule for each state. Only `evaluate` takes any other number of rules."""

    states: tuple[str, ...]
    parameters: tuple[str, ...]
    rules: tuple[Expr, ...]

    @classmethod
    def of(cls, model: Model) -> System:
        """Where the rule uses time, time is one more state, the last."""
        if model.autonomous or model.time is None:
            return cls(model.states, model.parameter_names, model.rules)
        clock = ONE if model.continuous else name(model.time) + 1
        return cls((*model.states, model.time), model.parameter_names, (*model.rules, clock))

    def with_rules(self, rules: Iterable[Expr]) -> System:
        """Other formulas in the same names."""
        return System(self.states, self.parameters, tuple(rules))

    def with_powers(self, rewrite: Callable[[Expr, Expr], Expr | None]) -> System:
        """Each power that varies with the states is replaced by any `rewrite(base, exponent)`."""
        new, varying = dict[Expr, Expr](), set(map(name, self.states))
        for node in walk(*self.rules):
            args = [new[arg] for arg in node.args]
            if not varying.isdisjoint(node.args):
                varying.add(node)
            power = rewrite(*args) if node.op == "^" and node in varying else None
            new[node] = power or (Expr(node.op, *args) if args else node)
        rules = tuple(new[rule] for rule in self.rules)
        return self if rules == self.rules else self.with_rules(rules)

    @cached_property
    def multiplied(self) -> System:
        """With small whole powers as products, by squaring: x^5 is (x*x)*(x*x)*x, and x^-2 is (1/x)*(1/x)."""
        return self.with_powers(_product)

    @cached_property
    def program(self) -> Program:
        rewritten: dict[Expr, Expr] = {}
        for node in walk(*self.rules):  # all together, since the rules may share most of their nodes
            rewritten[node] = _rewrite_powers(node, [rewritten[arg] for arg in node.args])
        rules = [rewritten[rule] for rule in self.rules]
        inputs = {key: Instruction("parameter", (), index) for index, key in enumerate(self.parameters)}
        inputs |= {key: Instruction("state", (), index, False) for index, key in enumerate(self.states)}
        indexes = {node: index for index, node in enumerate(walk(*rules))}
        instructions: list[Instruction] = []
        for node in indexes:
            if node.op == "name":
                instructions.append(inputs[node.value])
            elif node.op in ("true", "false"):
                instructions.append(Instruction("number", (), float(node is TRUE)))
            elif not node.args:
                instructions.append(Instruction("number", (), as_float(node)))
            else:
                args = tuple(indexes[arg] for arg in node.args)
                instructions.append(
                    Instruction(node.op, args, 0, all(instructions[arg].fixed for arg in args))
                )
        return Program(tuple(instructions), tuple(indexes[rule] for rule in rules))


def _rewrite_powers(node: Expr, args: list[Expr]) -> Expr:
    if node.op == "^" and args[0] is E:
        return Expr("exp", args[1])
    if node.op == "^" and args[1] is TWO:
        return Expr("*", args[0], args[0])
    return Expr(node.op, *args) if args else node


def _product(base: Expr, exponent: Expr) -> Expr | None:
    if exponent.op == "neg":
        exponent = -exponent.args[0]
    if not is_integer(exponent) or not 0 < abs(exponent.value) <= _MOST_FACTORS:
        return None
    factor = product = base if exponent.value > 0 else Expr("/", ONE, base)
    for bit in f"{abs(int(exponent.value)):b}"[1:]:
        product = Expr("*", product, product)
        if bit == "1":
            product = Expr("*", product, factor)
    return product
