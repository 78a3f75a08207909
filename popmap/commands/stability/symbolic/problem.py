"""A model with its parameters given or as symbols: its assumptions, and its formulas at a point."""

from collections.abc import Callable, Mapping, Sequence

import sympy
from sympy import S

from popmap.algebra import Symbolic
from popmap.algebra.bridge import to_sympy
from popmap.algebra.rational_form import Undefined
from popmap.algebra.symbolic.factors import factors, vanishes
from popmap.algebra.symbolic.forms import merged_powers, neat
from popmap.algebra.symbolic.inequalities.bounds import reduced
from popmap.algebra.symbolic.inequalities.claims import ALWAYS, NEVER, Claim, every, nonzero, positive, some
from popmap.algebra.symbolic.inequalities.region import Region
from popmap.errors import InputError
from popmap.model.equations import split_index
from popmap.model.model import Model
from popmap.model.switches import every_piece, negation
from popmap.model.tree import TRUE, ZERO, Expr, all_of, fold_numbers, name, names, operands, substitute, walk

Point = Mapping[Symbolic, Symbolic]
_SLACK = sympy.Rational(1, 10**30)


class Corner(Exception):
    """The point lies where two pieces of the rule meet."""


class SymbolicProblem:
    def __init__(self, model: Model, given: Mapping[str, Expr], assume: Sequence[Expr]) -> None:
        self.model, self.given = model, given
        free = [key for key in model.parameter_names if key not in given]
        self.symbols = {key: sympy.Symbol(key, real=True) for key in (*free, *model.states)}
        self.assumptions = self._assumptions(free, assume)
        stated = all_of(self.assumptions)
        # An edge that is allowed, as in b >= 0, is kept inside `closure`, so that nothing divides by b.
        closure = Region(self.claim(stated, slack=_SLACK))
        positives = [key for key in free if closure.sign(self.symbols[key]) > 0]
        self.symbols |= {key: sympy.Symbol(key, positive=True) for key in positives}
        self.region, self.closure = Region(self.claim(stated)), Region(self.claim(stated, slack=_SLACK))
        self.parameters = [self.symbols[key] for key in free]
        self.unknowns = [self.symbols[key] for key in model.variables]

    def _assumptions(self, free: list[str], assume: Sequence[Expr]) -> tuple[Expr, ...]:
        def possible(*conditions: Expr) -> bool:
            return Region().allows(self.claim(all_of(conditions)))

        def restricts(condition: Expr) -> bool:
            return bool(names(condition)) and (condition.op != "or" or possible(negation(condition)))

        own = list(self.model.assumptions)
        if not possible(*own):  # a given value goes against them, of which the user has been warned
            own = [part for part in operands(all_of(own), "and") if possible(part)]
            own = own if possible(*own) else [part for part in own if not set(names(part)) & set(self.given)]
        if not possible(*own):
            raise InputError(f"The model's assumptions ({all_of(own)}) leave no range of values to work in.")
        if not possible(*own, *assume):
            values = ", ".join(f"{key} = {value}" for key, value in self.given.items())
            against = ([f"the model's {all_of(own)}"] if own else []) + ([values] if values else [])
            reason = f" with {' and '.join(against)}" if possible(*assume) or values else ""
            raise InputError(
                f"--assume: no range of values meets {all_of(assume)}{reason}. "
                "Loosen it, or to fix a parameter give its value: --NAME VALUE."
            )
        for key in (key for key in free if key not in names(*self.model.assumptions)):
            default, above = Expr(">", name(key), ZERO), Region(positive(self.symbols[key]))
            # To say a > -1 would be pointless if a were positive anyway.
            alone = (part for part in operands(all_of(assume), "and") if names(part) == (key,))
            lifted = any(not above.allows(self.claim(negation(part))) for part in alone)
            if not lifted and possible(*own, *assume, default):
                own.append(default)
        parts = (substitute(condition, self.given, fold_numbers) for condition in (*own, *assume))
        kept = (all_of(filter(restricts, operands(part, "and"))) for part in parts)
        return tuple(dict.fromkeys(condition for condition in kept if condition is not TRUE))

    def reduce(self, claim: Claim, free: Sequence[Symbolic] = (), within: Claim = ALWAYS) -> Expr:
        return reduced(
            claim, self.region.where(within), [*free, *self.parameters], self.closure.where(within)
        )

    def rules_out(self, equations: Sequence[Symbolic], within: Claim) -> bool:
        """Whether one of the equations is never met: all its terms have one sign."""
        region = self.region.where(within)
        signs = ({region.sign(term) for term in sympy.Add.make_args(equation)} for equation in equations)
        return any(own in ({1}, {-1}) for own in signs)

    def formula(self, tree: Expr) -> Symbolic:
        return to_sympy(substitute(tree, self.given, fold_numbers), self.symbols)

    def value(self, tree: Expr, point: Point) -> Symbolic:
        """A formula at an equilibrium. Raises `Undefined`."""
        return self.smooth_value(tree, point)[0]

    def smooth_value(self, tree: Expr, point: Point) -> tuple[Symbolic, Claim]:
        """The value, and what must hold for it to be right: x^(c - 1) is 0 at x = 0 only if c > 1."""

        def nought(term: Symbolic) -> list[Symbolic]:
            powers = (atom for atom in term.atoms(sympy.Pow) if not atom.exp.is_Integer)
            return [p for p in powers if p.base.has(*point) and vanishes(p.base.xreplace(point))]

        term = self.formula(self.model.at_rest(tree))
        if not point:
            return neat(term), ALWAYS
        if nought(term):
            term = merged_powers(sympy.expand_mul(sympy.expand_power_base(term)))
        zeros = nought(term)
        needed = every(*(positive(zero.exp.xreplace(point)) for zero in zeros))
        return neat(term.xreplace(dict.fromkeys(zeros, S.Zero)).xreplace(point)), needed

    def defined(self, trees: Sequence[Expr], point: Point) -> Claim:
        """That the formulas, as they were written, have real values at the point."""
        claims = []
        try:
            for node in walk(*trees):
                if node.op in ("/", "mod"):
                    claims.append(nonzero(self.value(node.args[1], point)))
                elif node.op == "tan":
                    claims.append(nonzero(sympy.cos(self.value(node.args[0], point))))
                elif node.op in ("log", "log10"):
                    claims.append(positive(self.value(node.args[0], point)))
                elif node.op in ("^", "sqrt"):
                    base = self.value(node.args[0], point)
                    power = self.value(node.args[1], point) if node.op == "^" else S.Half
                    if vanishes(base):
                        claims.append(positive(power) if power != 0 else ALWAYS)
                    else:
                        claims.append(
                            positive(base) if not power.is_Integer else nonzero(base) if power < 0 else ALWAYS
                        )
        except Undefined:
            return NEVER
        return every(*claims)

    def claim(self, condition: Expr, point: Point | None = None, slack: Symbolic = S.Zero) -> Claim:
        """That a condition holds at the point."""

        def compare(gap: Expr, inclusive: bool) -> Claim:
            value = self.value(gap, point or {})
            return ALWAYS if inclusive and vanishes(value) else positive(value + slack * int(inclusive))

        return self._read(condition, point or {}, compare)

    def claim_nearby(self, condition: Expr, point: Point) -> Claim:
        """That a condition holds all round the point, as far as the domain reaches. Raises `Corner`."""

        def compare(gap: Expr, inclusive: bool) -> Claim:
            if not vanishes(value := self.value(gap, point)):
                return positive(value)
            if vanishes(term := self.formula(gap)):
                return ALWAYS if inclusive else NEVER
            # At x = 0, the edge of the domain, r*x*(1 - x) has the sign of r*(1 - x).
            weight, parts = factors(term)
            domain = self.region.where(self.claim(self.model.domain))
            resting = {self.symbols[s]: self.symbols[split_index(s)[0]] for s in self.model.states}
            for factor, power in parts:
                at_rest = factor.xreplace(resting)
                if not vanishes(value := at_rest.xreplace(point)):
                    weight *= value**power
                elif not factor.is_Add and (side := domain.sign(at_rest)):
                    weight *= side ** abs(power)
                else:
                    raise Corner
            return positive(weight)

        return self._read(condition, point, compare)

    def _read(self, condition: Expr, point: Point, compare: Callable[[Expr, bool], Claim]) -> Claim:
        def read(node: Expr) -> Claim:
            if node.op in ("and", "or"):
                return (every if node.op == "and" else some)(*map(read, operands(node, node.op)))
            if not node.args:
                return ALWAYS if node is TRUE else NEVER
            low, high = node.args if node.op[0] == "<" else node.args[::-1]
            real = self.defined(node.args, point)
            try:
                return every(real, compare(Expr("-", high, low), "=" in node.op))
            except Undefined:
                return NEVER

        return some(*(every(read(when), read(then)) for (then,), when in every_piece([condition])))
