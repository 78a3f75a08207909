"""Reads a model's statements together, since what each one is depends on the others."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache, partial

from popmap.errors import InputError
from popmap.model import roles
from popmap.model.constants import approximate
from popmap.model.draws import Draw, formulas, mapped
from popmap.model.equations import Definition, Equation, LeftSide, indexed
from popmap.model.expansion import Expansion, check_circle, stems
from popmap.model.left_side import Head, check_states, check_times, in_context, read_head
from popmap.model.matrix import Matrix, matrix_equations, read_entries, split_matrix, stage_names
from popmap.model.notes import Note
from popmap.model.parser import plain_number, tokenize
from popmap.model.pasted import Statement
from popmap.model.right_side import RightSide, Scope
from popmap.model.roles import Line
from popmap.model.tree import PI, E, Expr, fold, fold_numbers, name, names, substitute, walk
from popmap.model.tree import replace as replace_nodes

# Adds a statement's place in a file to any error. None is the model as a whole.
Locate = Callable[[Statement | None], AbstractContextManager[None]]
_MOST_FUNCTIONS = 20


class Reading:
    """`given` are the flags that have values, and `declared` a model file's parameters.

    A name among them means just what it says, so that no new notation can take it from an older model.
    """

    def __init__(
        self,
        statements: Sequence[Statement],
        notes: list[Note],
        given: Collection[str] = (),
        declared: Collection[str] | None = None,
        at: Locate = lambda _: nullcontext(),
    ) -> None:
        self._notes, self._given, self._declared, self._at = notes, given, declared, at
        table = next((statement for statement in statements if statement.is_matrix), None)
        with at(table):
            rows, labels = split_matrix(table.text) if table else ([], None)
            stages = stage_names(labels, len(rows))
        self._lines = [self._line(statement) for statement in statements if statement is not table]
        self._used = {word for line in self._lines for word in line.words}
        self._used.update(re.findall(r"[^\W\d]\w*", table.text) if table else ())
        functions = self._take_functions()
        self._settle_left_sides(stages)
        starts = [line for line in self._lines if line.head.row is not None]
        self._lines = [line for line in self._lines if line.head.row is None]
        with at(None):
            self._scope = self._scope_of(stages, functions)
        self._read_functions(functions)
        for line in self._lines:
            with at(line.statement):
                line.right = RightSide(line.statement, line.head, self._scope).right()
        with at(table):
            self.matrix: Matrix | None = read_entries(rows, partial(self._entry, table)) if table else None
        if declared is None:
            self._settle_constants()

        states, quantities = self._states_and_quantities({line.key for line in starts})
        self.origins = dict.fromkeys(stages, table) | {line.key: line.statement for line in self._lines}
        self.definitions = tuple(map(self._definition, quantities))
        variables = stages or [line.key for line in states]
        self._expansion = Expansion(self.definitions, variables, self._scope.time)
        if self.matrix:
            with at(table):
                equations = matrix_equations(self.matrix, stages)
                self.equations = tuple(self._expansion.equation(e.left, e.right) for e in equations)
        else:
            self.equations = tuple(self._equation(line, variables) for line in states)
        self.initial = self._initial(starts, variables)

    def _line(self, statement: Statement) -> Line:
        with self._at(statement):
            tokens = tokenize(statement.text)
            head = read_head(tokens)
        return Line(statement, head, [token.text for token in tokens[head.length : -1]])

    def _has_start(self, key: str) -> bool:
        return f"{key}[0]" in self._given or (f"{key}0" in self._given and f"{key}0" not in self._used)

    def _take_functions(self) -> list[Line]:
        """f(x) = ... is a function if something calls it, and otherwise a map of x."""
        functions = [line for line in self._lines if line.head.arguments and line.key in self._used]
        self._lines = [line for line in self._lines if line not in functions]
        for line in self._lines:
            head = line.head
            if len(head.arguments) == 1 and head.sign != "~" and not line.statement.after_where:
                line.head = replace(head, side=LeftSide(head.arguments[0]), sign="=", arguments=())
            elif head.arguments:
                with self._at(line.statement):
                    raise InputError(
                        f"No equation uses the function {line.key}. Write an equation for each state: "
                        f"{head.arguments[0]} = {line.key}({', '.join(head.arguments)}); ..."
                    )
        return functions

    def _settle_left_sides(self, stages: Sequence[str]) -> None:
        def defined() -> set[str]:
            return {*stages, *(line.key for line in self._lines if line.head.row is None)}

        time = next((line.head.side.time for line in self._lines if line.head.side.time), None)
        taken = {*defined(), *(self._declared or ())}
        unsettled = [line for line in self._lines if not self._has_start(line.key)]
        for line in unsettled:
            if line.key not in line.words:
                with self._at(line.statement):
                    line.head = in_context(line.head, taken, self._used, time)
            if (line.head.change or not line.head.length) and not time and not line.head.side.time:
                line.head = roles.with_time_of_right_side(line, self._given)
        keys = defined()
        for line in unsettled:
            if line.key[-1].isdigit() and line.key not in self._used and line.key not in stages:
                line.head = roles.as_start(line, keys)

    def _scope_of(self, stages: Sequence[str], functions: list[Line]) -> Scope:
        heads = [line.head for line in self._lines]
        if sum(not head.length for head in heads) > 1:
            check_states(heads)
        sides = [*map(LeftSide, stages), *(head.side for head in heads)]
        time = check_times([*sides, *(line.head.side for line in functions)])
        if len(functions) > _MOST_FUNCTIONS:
            raise InputError(f"The model has {len(functions)} functions; the limit is {_MOST_FUNCTIONS}.")
        check_circle({line.key: set(line.words) - set(line.head.arguments) for line in functions})
        given = [key for key in self._given if key not in ("e", "pi")]
        keys = [side.variable for side in sides]
        return Scope(
            defined=keys,
            changing=[*stages, *(line.key for line in self._lines if not line.is_constant(keys))],
            time=time,
            continuous=any(side.continuous for side in sides),
            declared=given if self._declared is None else self._declared,
            used=self._used,
            refuses=self._declared is None,
            notes=self._notes,
            glued_indexes=any(head.style == "glued" for head in heads),
        )

    def _read_functions(self, waiting: list[Line]) -> None:
        """Each after those that it calls."""
        while waiting:
            keys = {line.key for line in waiting}
            line = next(f for f in waiting if keys.isdisjoint(set(f.words) - set(f.head.arguments)))
            with self._at(line.statement):
                body = RightSide(line.statement, line.head, self._scope).formula()
            self._scope.functions[line.key] = line.head.arguments, body
            waiting = [other for other in waiting if other is not line]

    def _entry(self, table: Statement, text: str) -> Expr:
        if (number := plain_number(text)) is not None:
            return number
        return RightSide(table._replace(text=text), Head(LeftSide("")), self._scope).formula()

    def _settle_constants(self) -> None:
        """e and pi are parameters once they have values. E^x and Sin[Pi t] are Mathematica's constants."""
        if self._used.isdisjoint(("E", "Pi")) and {"e", "pi"}.isdisjoint(self._given):
            return
        roots = [formula for line in self._lines for formula in formulas(line.right)]
        roots += [entry for row in self.matrix or () for entry in row]
        free = self._used - {*self._given, *self._scope.defined}
        changes: list[Callable[[Expr], Expr]] = []
        if "e" in self._given:
            changes.append(partial(_with_parameter_e, keep_powers=stands_alone(E, roots)))
        if "pi" in self._given:
            changes.append(partial(replace_nodes, nodes={PI: name("pi")}))
        if "E" in free and "E" in names(*roots) and not stands_alone(name("E"), roots):
            changes.append(partial(replace_nodes, nodes={name("E"): E}))
            text = "E was read as Euler's number. --E VALUE makes it a parameter."
            self._notes.append(Note(text, "reading"))
        if "Pi" in free and not self._used.isdisjoint(("Sin", "Cos", "Tan")):
            changes.append(partial(replace_nodes, nodes={name("Pi"): PI}))
        for change in map(cache, changes):
            for line in self._lines:
                line.right = mapped(line.right, change)
            self.matrix = self.matrix and tuple(tuple(map(change, row)) for row in self.matrix)

    def _states_and_quantities(self, started: set[str]) -> tuple[list[Line], list[Line]]:
        lines = self._lines
        if self.matrix:
            quantities = [line for line in lines if line.defines or line.head.sign == "~"]
        else:
            drawn = roles.draws(lines, started | {line.key for line in lines if self._has_start(line.key)})
            self._notes += roles.doubtful_draws(lines, drawn)
            quantities = roles.quantities(lines, drawn)
        states = [line for line in lines if line not in quantities]
        with self._at(None):
            if self._scope.continuous and any(line.head.sign == "~" for line in lines):
                raise InputError(
                    "A flow takes no draws, since it has no steps to draw them at. Write the model in "
                    "steps: x = x + ...; z ~ normal(0, 1)."
                )
            check_circle({line.key: stems(line.right) for line in quantities})
            if not self.matrix:
                check_states([line.head for line in states])
            elif states or self._scope.time:
                raise InputError(
                    "A matrix is a whole model, with no further equations and no indexes. To name a "
                    "quantity in it, write s := ..."
                )
        return states, quantities

    def _definition(self, line: Line) -> Definition:
        return Definition(LeftSide(line.key) if self._scope.continuous else line.head.side, line.right)

    def _equation(self, line: Line, variables: Sequence[str]) -> Equation:
        side, right, time = line.head.side, line.right, self._scope.time
        if time and not self._scope.continuous:
            now = {key: name(indexed(key, time, 0)) for key in variables}
            right = mapped(right, partial(substitute, values=now))
        with self._at(line.statement):
            if line.head.change:
                if isinstance(right, Draw):
                    raise InputError(f"Name the change that is drawn: Δ{line.key} = z; z ~ {right}.")
                right = Expr("+", name(indexed(line.key, time, side.lead - 1) if time else line.key), right)
            elif isinstance(right, Draw) and not side.time and line.key not in stems(right):
                side = replace(side, explicit=True)  # so that it is still a state once it is saved
            return self._expansion.equation(side, right)

    def _initial(self, starts: list[Line], variables: Sequence[str]) -> dict[str, tuple[Expr, ...]]:
        rows: dict[str, dict[int, Expr]] = {}
        for line in starts:
            with self._at(line.statement):
                row, key = line.head.row or 0, line.key
                if key not in variables:
                    raise InputError(f"{key} has a start, but it is not a state ({', '.join(variables)}).")
                if row in rows.setdefault(key, {}):
                    raise InputError(f"The start {key}[{row}] is given twice. Keep one.")
                value = RightSide(line.statement, line.head, self._scope).formula()
                value = self._expansion.formula(value)
                if line.head.sign == "~" or approximate(value) is None:
                    raise InputError(f"The start of {key} must be a number, not {value}.")
                rows[key][row] = replace_nodes(value, {}, fold_numbers)
        for key, values in rows.items():
            if sorted(values) != list(range(len(values))):
                with self._at(None):
                    raise InputError(
                        f"Steps are counted from 0, so the start of {key} is {key}[0], and with a delay "
                        f"{key}[1] comes next. It is given at {', '.join(map(str, sorted(values)))}."
                    )
        return {key: tuple(values[row] for row in sorted(values)) for key, values in rows.items()}


def _is_exponential(node: Expr, base: Expr) -> bool:
    return node.op == "^" and node.args[0] is base and (base is E or bool(names(node.args[1])))


def stands_alone(symbol: Expr, roots: Sequence[Expr]) -> bool:
    """Whether it is anywhere more than the base of an exponential such as e^(-b*x)."""
    uses = (node for node in walk(*roots) if symbol in node.args)
    return symbol in roots or any(not _is_exponential(use, symbol) or use.args[1] is symbol for use in uses)


def _with_parameter_e(formula: Expr, keep_powers: bool) -> Expr:
    """In e*H*(1 - e^(-a*P)), only the first e can be meant."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if keep_powers and _is_exponential(node, E) and names(node.args[1]):
            return Expr("exp", args[1])
        return name("e") if node is E else Expr(node.op, *args) if args else node

    return fold(formula, visit)
