"""The dimensionless form, by scaling symmetries.

Multiply each state, each parameter and a flow's time by its own power of one number. The equations are
unchanged when those powers solve a linear system: terms that are added or compared scale alike, and the
argument of exp, log or sin does not scale. Each independent solution lets one parameter be set to 1.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, combinations, count, islice

import sympy

from popmap.algebra import Symbolic
from popmap.algebra.bridge import from_sympy, plain_symbols, to_sympy
from popmap.commands.describe.case import Case
from popmap.commands.describe.records import Dimensionless
from popmap.model import tree
from popmap.model.equations import Equation, split_index
from popmap.model.model import Model, unused
from popmap.model.tree import COMPARISONS, ZERO, Expr, fold, name, names, number, substitute, tidy

_MOST_CHOICES = 60
_GREEK = ("alpha", "beta", "gamma", "delta", "epsilon", "kappa", "mu", "nu", "rho", "sigma")
_ALIKE = ("+", "-", "neg", "abs", "min", "max", "mod", "if", *COMPARISONS)


def _join_logarithms(node: Expr, args: list[Expr]) -> Expr:
    if node.op == "-" and args[0].op == args[1].op and args[0].op in ("log", "log10"):
        return Expr(args[0].op, args[0].args[0] / args[1].args[0])
    return Expr(node.op, *args) if args else node


def _symmetries(model: Model, rights: Sequence[Expr], quantities: Sequence[str]) -> Symbolic:
    """A matrix with a row for each independent symmetry, and a column for each quantity's power."""
    powers = {key: sympy.Dummy() for key in quantities}
    nought, constraints = sympy.S.Zero, list[Symbolic]()

    def visit(node: Expr, args: list[Symbolic]) -> Symbolic:
        """The power by which a node scales; None for 0, which scales in any way."""
        if node.op == "name":
            return powers.get(split_index(node.value)[0], nought)
        if node is ZERO or node.op in ("and", "or", "true", "false"):
            return None
        known = [arg for arg in args if arg is not None]
        if node.op in _ALIKE:
            constraints.extend(arg - known[0] for arg in known[1:])
            return known[0] if known and node.op not in COMPARISONS else None
        if node.op in ("*", "/", "sqrt"):
            if len(known) < len(args):
                return None
            return args[0] / 2 if node.op == "sqrt" else args[0] + args[1] * (1 if node.op == "*" else -1)
        if node.op == "^" and set(names(node.args[1])) <= set(model.parameter_names):
            constraints.extend(powers[key] for key in names(node.args[1]) if args[0])
            constraints.append(args[1] or nought)
            return args[0] and args[0] * plain_symbols(to_sympy(node.args[1]))
        constraints.extend(known)
        return nought

    for variable, right in zip(model.variables, rights, strict=True):
        if (power := fold(right, visit)) is not None:
            constraints.append(power - powers[variable] + (powers["t"] if model.continuous else 0))
    rows = [[row.diff(power) for power in powers.values()] for row in dict.fromkeys([nought, *constraints])]
    basis = sympy.Matrix(rows).nullspace()
    return sympy.Matrix(len(basis), len(powers), [entry for vector in basis for entry in vector])


def _groups(symmetries: Symbolic, quantities: Sequence[str], removed: Sequence[str], case: Case) -> Symbolic:
    """Each other quantity times the powers of `removed` that make it invariant; None if there are none."""
    order = [*removed, *(key for key in quantities if key not in removed)]
    reduced, pivots = symmetries[:, [quantities.index(key) for key in order]].rref()
    if pivots[: len(removed)] != tuple(range(len(removed))):
        return None
    powers = reduced[: len(removed), :].applyfunc(sympy.cancel)
    if any(case.sign(sympy.denom(power)) == 0 for power in powers):
        return None
    sizes = [sympy.Symbol(key) * (case.sign(case.symbols[key]) or 1) for key in removed]
    return {
        key: sympy.Symbol(key) * sympy.Mul(*(size ** -powers[row, column] for row, size in enumerate(sizes)))
        for column, key in enumerate(order)
        if key not in removed
    }


def _clutter(rights: Sequence[Expr], parameters: Collection[str]) -> tuple[int, ...]:
    """How often parameters appear in a bracketed sum, in a function, and in all.

    So r*u*(1 - u) beats u*(r - u), and a*u^2*exp(-u) beats u^2*exp(-u/a).
    """

    def visit(node: Expr, args: list[tuple[int, ...]]) -> tuple[int, ...]:
        if not args:
            return 0, 0, int(node.op == "name" and node.value in parameters), 0
        bracketed, called, total, summed = map(sum, zip(*args, strict=True))
        if node.op in ("+", "-"):
            return bracketed, called, total, total
        return summed, called if node.op in ("*", "/", "neg") else total, total, summed

    return tuple(map(sum, zip(*(fold(right, visit)[:3] for right in rights), strict=True)))


def _stretched(model: Model, rights: Sequence[Expr], variable: str, factor: Symbolic) -> list[Expr]:
    """The equations for `variable` divided by `factor`, with common factors taken out."""
    moments = [key for key in names(*rights) if split_index(key)[0] == variable]
    symbols = {key: sympy.Symbol(key, real=True) * factor for key in moments}
    return [
        from_sympy(sympy.factor_terms(to_sympy(right, symbols) / (factor if key == variable else 1)))
        for key, right in zip(model.variables, rights, strict=True)
    ]


def _polish(model: Model, rights: list[Expr], groups: dict[str, Symbolic], case: Case) -> list[Expr]:
    """A pure number can join a state's scale too. Let it, where that takes it out of a bracket."""
    kept = [key for key in model.parameter_names if key in groups]
    if len(kept) * len(rights) > _MOST_CHOICES // 4:
        return rights
    for variable in model.variables:
        best = _clutter(_stretched(model, rights, variable, 1), kept)
        for key in kept:
            if groups[variable].is_Symbol or case.sign(case.symbols[key]) != 1 or not groups[key].is_Symbol:
                continue
            trial = _stretched(model, rights, variable, sympy.Symbol(key, real=True))
            if (clutter := _clutter(trial, kept)) < best:
                best, rights, groups[variable] = clutter, trial, groups[variable] / groups[key]
    return rights


def _named(model: Model, rights: Sequence[Expr], groups: Mapping[str, Symbolic]) -> Dimensionless:
    """The states get new names, and so do the parameters that have changed."""
    taken = {*model.variables, *model.parameter_names}
    letters = "uvw" if len(model.variables) <= 3 else ""
    for_states = chain(letters, (f"u_{index}" for index in count(1)))
    for_parameters = chain(_GREEK, (f"p_{index}" for index in count(1)))
    new = {}
    for key, group in groups.items():
        same = (group.is_Symbol and key not in model.variables) or (key == "t" and model.continuous)
        new[key] = key if same else unused(for_states if key in model.variables else for_parameters, taken)
    renamed = {}
    for used in names(*rights):
        key = split_index(used)[0]
        renamed[used] = name(new.get(key, key) + used.removeprefix(key))
    equations = tuple(
        Equation(replace(equation.left, variable=new[equation.left.variable]), substitute(right, renamed))
        for equation, right in zip(model.equations, rights, strict=True)
    )
    scaled = [*model.variables, *(["t"] if model.continuous and not groups["t"].is_Symbol else [])]
    return Dimensionless(
        equations,
        {new[key]: groups[key] for key in scaled},
        {new[key]: groups[key] for key in model.parameter_names if key in groups},
        tuple(key for key in model.parameter_names if key not in groups),
    )


def dimensionless(model: Model, values: Mapping[str, Expr]) -> Iterator[Dimensionless]:
    """Yields the simplest form that it finds, if any parameter can be removed."""
    case = Case(model, values)
    rights = [fold(equation.right, _join_logarithms) for equation in model.equations]
    used = [key for key in model.parameter_names if key in names(*rights)]
    model = replace(model, parameters=tuple(p for p in model.parameters if p.name in used))
    signs = {key: sign for key in used if (sign := case.sign(case.symbols[key]))}
    quantities = [*signs, *(key for key in used if key not in signs), *model.variables]
    if model.continuous:
        quantities.append("t")
    symmetries = _symmetries(model, rights, quantities)
    first = tuple(quantities[column] for column in symmetries[:, : len(signs)].rref()[1])
    if not first:
        return
    movable = [key for column, key in enumerate(signs) if any(symmetries[:, column])]
    choices = []
    for removed in dict.fromkeys([first, *islice(combinations(movable, len(first)), _MOST_CHOICES)]):
        if groups := _groups(symmetries, quantities, removed, case):
            ones = {name(key): number(signs[key]) for key in removed}
            trial = [tree.replace(right, ones, _tidy) for right in rights]
            roots = sum(
                not power.exp.is_Integer for group in groups.values() for power in group.atoms(sympy.Pow)
            )
            size = sum(len(group.free_symbols) for group in groups.values())
            choices.append(((roots, _clutter(trial, used), size), trial, groups))
    if choices:
        _, rights, groups = min(choices, key=lambda choice: choice[0])
        yield _named(model, _polish(model, rights, groups, case), groups)


def _tidy(op: str, *args: Expr) -> Expr:
    """As `tidy`, and without the -1 that a negative parameter leaves."""
    minus_one = number(-1)
    if op in ("*", "/") and args[1] is minus_one:
        return -args[0]
    return -args[1] if op == "*" and args[0] is minus_one else tidy(op, *args)
