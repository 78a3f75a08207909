"""The fewest and simplest atoms that tell where a claim holds from where it fails."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from popmap.algebra import Symbolic
from popmap.algebra.symbolic.forms import size
from popmap.algebra.symbolic.inequalities.atoms import boundaries, in_atoms, needs, square_roots
from popmap.algebra.symbolic.inequalities.claims import Claim, every, holds, positive, terms
from popmap.algebra.symbolic.inequalities.region import Region, in_order

Literal = tuple[Symbolic, bool]  # an atom, and whether it is positive
Literals = tuple[Literal, ...]


@dataclass(frozen=True)
class Cover:
    """All of `shared`, and all of at least one of the `options`."""

    shared: Literals
    options: tuple[Literals, ...]

    @property
    def length(self) -> int:
        return sum(map(_length, [self.shared, *self.options]))


def _length(literals: Literals) -> int:
    return sum(size(atom) + 2 for atom, _ in literals)


def _pruned(literals: Literals, enough: Callable[[Literals], bool]) -> list[Literals]:
    """Drop literals while the rest are enough: the longest first, and then again the shortest first."""
    pruned = []
    for order in (literals[::-1], literals):
        kept = literals
        for literal in order:
            if enough(fewer := tuple(other for other in kept if other != literal)):
                kept = fewer
        pruned.append(kept)
    return pruned


class _Table:
    """The cases in a region. A set of cases is an integer, with one bit for each."""

    def __init__(self, claim: Claim, region: Region, square: bool) -> None:
        target = in_atoms(claim, square)
        self.boundaries = boundaries(claim, square)
        used = in_order([*terms(target), *self.boundaries])
        real = {atom: in_atoms(every(*map(positive, needs(atom)))) for atom in used}
        self.atoms = in_order([*used, *(term for claim in real.values() for term in terms(claim))])
        rows: dict[Literals, bool] = {}
        for case in region.cases(self.atoms, target):
            # An atom has neither sign where it is not real.
            row = [(a, bool(case[a])) for a in self.atoms if a not in real or holds(real[a], case)]
            rows[tuple(row)] = bool(holds(target, case))
        self.rows = [row for row, truth in rows.items() if truth]
        self.everywhere = (1 << len(rows)) - 1
        self.true = sum(truth << index for index, truth in enumerate(rows.values()))
        self.cases: dict[Literal, int] = {}
        for index, literals in enumerate(rows):
            for literal in literals:
                self.cases[literal] = self.cases.get(literal, 0) | 1 << index

    def where(self, literals: Literals) -> int:
        cells = self.everywhere
        for literal in literals:
            cells &= self.cases[literal]
        return cells

    def suffices(self, literals: Literals) -> bool:
        cells = self.where(literals)
        sides = (
            [cells & self.cases.get((boundary, up), 0) for up in (True, False)]
            for boundary in self.boundaries
        )
        return not cells & ~self.true and not any(map(all, sides))


def _options(table: _Table, shared: Literals) -> tuple[Literals, ...]:
    """A greedy cover of the true cases by prime implicants."""
    primes: dict[Literals, int] = {}
    for row in table.rows:
        own = tuple(literal for literal in row if literal not in shared)
        for prime in _pruned(own, lambda literals: table.suffices(shared + literals)):
            primes[prime] = table.where(shared + prime)
    chosen, left = [], table.true
    while left:
        chosen.append(max(primes, key=lambda p: (primes[p] & left).bit_count() / (1 + _length(p))))
        left &= ~primes[chosen[-1]]
    for option in sorted(chosen, key=_length, reverse=True):
        alone = primes[option]
        for other in chosen:
            alone &= ~primes[other] if other != option else -1
        if not alone:
            chosen.remove(option)
    return tuple(sorted(chosen, key=lambda option: [up for _, up in option]))


def _cover(table: _Table) -> Cover:
    if not table.rows:
        return Cover((), ())
    shared = tuple(literal for literal in table.rows[0] if not table.true & ~table.cases[literal])
    options = _options(table, shared)

    def enough(literals: Literals) -> bool:
        return all(table.suffices(literals + option) for option in options)

    return Cover(min(_pruned(shared, enough), key=_length), options)


def cover(claim: Claim, region: Region) -> Cover:
    """The claim as it can be put most shortly, given that the parameters lie in the region."""
    covers: Sequence[Cover] = [_cover(_Table(claim, region, square=True))]
    if covers[0].length > 60 and any(map(square_roots, terms(claim))):
        covers = [*covers, _cover(_Table(claim, region, square=False))]
    return min(covers, key=lambda covering: covering.length)
