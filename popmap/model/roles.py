"""Decides what each statement is: a state's equation, a named quantity, a draw, a function or a start."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from popmap.model.draws import Draw, formulas
from popmap.model.equations import LeftSide, split_index
from popmap.model.expansion import circle, stems
from popmap.model.left_side import Head
from popmap.model.notes import Note
from popmap.model.pasted import Statement
from popmap.model.tree import ZERO, Expr, names


@dataclass(eq=False)
class Line:
    """A statement while it is being read."""

    statement: Statement
    head: Head
    words: list[str] = field(default_factory=list)  # the tokens on the right
    right: Expr | Draw = ZERO

    @property
    def key(self) -> str:
        return self.head.side.variable

    @property
    def references(self) -> list[tuple[str, int]]:
        return list(map(split_index, names(*formulas(self.right))))

    @property
    def defines(self) -> bool:
        """Whether it says that it names a quantity."""
        return self.head.sign == ":=" or (self.head.sign == "=" and self.statement.after_where)

    def is_constant(self, defined: Collection[str]) -> bool:
        """Such as tau = 2, as far as its tokens tell."""
        return not self.head.side.time and not any(key in word for word in self.words for key in defined)


def as_start(line: Line, defined: Collection[str]) -> Head:
    """x_0 = 3 and x0 = 3 are x[0] = 3, where x has an equation."""
    head = line.head
    if head.side.time or head.sign == "~" or head.row is not None or not set(defined).isdisjoint(line.words):
        return head
    for key in sorted(defined, key=len, reverse=True):
        if match := re.fullmatch(rf"{re.escape(key)}_?([0-9]{{1,2}})", line.key):
            return replace(head, side=LeftSide(key), row=int(match[1]))
    return head


def with_time_of_right_side(line: Line, given: Collection[str]) -> Head:
    """ΔN = r N_t counts time with t, and the bare formula r x_n with n. But a bare x(n) is a product."""
    opening = r"_? [(\[{]" if line.head.change else r"(?: \[|_ [({])"
    index = rf"(?:_([nt])\b|{opening} ([nt]) (?:- \d+ )?[)\]}}])"
    words = " ".join(word for word in line.words if word not in given)
    match = re.search(re.escape(line.key) + index, words)
    if match and (match[2] or line.head.change or line.key not in line.words):
        return replace(line.head, side=replace(line.head.side, time=match[1] or match[2]))
    return line.head


def draws(lines: Sequence[Line], started: Collection[str]) -> list[Line]:
    """The ~ lines that are drawn and used within a step. The others draw a state."""
    used = {reference for line in lines for reference in line.references}
    defining = {line.key: stems(line.right) for line in lines if line.defines}
    drawn = []
    for line in lines:
        side = line.head.side
        if line.head.sign != "~" or side.explicit or line.head.change or line.key in started:
            continue
        needed = (line.key, side.lead) in used if side.time else line.key in dict(used)
        if needed and line.key not in circle(defining | {line.key: stems(line.right)}):
            drawn.append(line)
    while True:
        found = circle(defining | {line.key: stems(line.right) for line in drawn})
        if not any(line.key in found for line in drawn):
            return drawn
        drawn = [line for line in drawn if line.key not in found]


def doubtful_draws(lines: Sequence[Line], drawn: Sequence[Line]) -> list[Note]:
    """In J ~ poisson(f*A); A ~ binomial(J + A, s), J may be this year's births or a stage."""
    states = [line for line in lines if line.head.sign == "~" and line not in drawn]
    return [
        Note(
            f"{line.key} is drawn and used within one step. If it is a stage that lasts until the next, "
            f"write {line.key}[next] ~ ... or give it a start.",
            "reading",
        )
        for line in drawn
        if not (line.head.side.time or line.statement.after_where)
        and any(line.key in stems(state.right) and state.key in stems(line.right) for state in states)
    ]


def quantities(lines: Sequence[Line], drawn: Sequence[Line]) -> list[Line]:
    """The lines that are not states."""
    leads = [line.head.side.lead for line in lines if line not in drawn and not line.defines]
    defined, random = {line.key for line in lines}, {line.key for line in drawn}
    is_bare = not all(line.head.length for line in lines)
    continuous = any(line.head.side.continuous for line in lines)

    def is_quantity(line: Line) -> bool:
        side, own = line.head.side, [offset for key, offset in line.references if key == line.key]
        if line.head.sign == "~" or side.continuous or side.explicit or line.head.change:
            return line in drawn
        if line.defines:
            return not (side.time and own and max(own) < side.lead)  # Mathematica's x[n] := 2 x[n-1]
        if not line.references and line.head.length and (is_bare or line.statement.after_comma):
            return any(line.key in stems(other.right) for other in lines)  # r x (1 - x), r = 3.2
        if continuous:
            return not own and bool(line.head.length) and not (side.time and side.lead)
        # N[t] = S[t] + I[t]: no state can depend on values of its own step.
        others = [(key, offset) for key, offset in line.references if key in defined]
        same_step = [key for key, offset in others if offset == side.lead]
        if own or not side.time or not same_step:
            return False
        return side.lead < max(leads) or (len(same_step) == len(others) and not random.issuperset(same_step))

    return list(filter(is_quantity, lines))
