"""What in a model, although it can be read, probably does not say what was meant."""

from collections.abc import Collection, Iterator

from popmap.model.draws import formulas
from popmap.model.expansion import stems
from popmap.model.glued import factors, looks_glued
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.reading import stands_alone
from popmap.model.tree import E, Expr, name, names, walk

USUAL_STATES = ("x", "X", "N", "P", "S")


def doubts(model: Model, valued: Collection[str]) -> Iterator[Note]:
    """A name that has a value is `valued`: the user knows it for a parameter."""
    yield from model.notes
    free = [key for key in model.parameter_names if key not in valued]
    if not model.source:
        yield from _glued(model, free)
        yield from _stateless(model, free)
    written = [*(equation.shown for equation in model.equations), *(d.right for d in model.definitions)]
    if stands_alone(E, [formula for right in written for formula in formulas(right)]):
        remedy = "declare it under parameters" if model.source else "give --e VALUE, or use another letter"
        yield Note(f"e was read as the constant 2.71828. If it is a parameter, {remedy}.", "reading")
    if model.written_matrix is None and not model.continuous:
        yield from _totals(model)


def _glued(model: Model, free: list[str]) -> Iterator[Note]:
    states = (*model.variables, *model.quantity_names)
    known = (*states, *model.parameter_names)
    for key in free:
        parts = factors(key, known, model.time)
        if looks_glued(parts, states, known, model.time):
            text = f"{key} was read as one name, a parameter. If it is a product, write {'*'.join(parts)}."
            yield Note(text, "warning")
        elif model.time and key.endswith(f"_{model.time}"):
            yield Note(f"{key} has no equation, so it was read as one constant parameter.", "warning")


def _stateless(model: Model, free: list[str]) -> Iterator[Note]:
    """Such as y = r*x*(1 - x)."""
    if len(model.variables) == 1 and model.variables[0] not in names(*model.rules) and model.order == 1:
        for key in free:
            if key.removesuffix("_n").removesuffix("_t") in USUAL_STATES:
                text = (
                    f"the rule never uses its state {model.variables[0]}, and {key} was read as a parameter. "
                    "Give the population one name on both sides."
                )
                yield Note(text, "warning")
                return


def _is_total(rule: Expr, others: Collection[str]) -> bool:
    """S + I, or 1 - p."""
    nodes = walk(rule)
    count = sum(node.value in others for node in nodes if node.op == "name")
    is_rest = rule.op == "-" and rule.args[1].value in others
    return all(node.op in ("+", "-", "name", "number") for node in nodes) and (count > 1 or is_rest)


def _only_divides(key: str, model: Model) -> bool:
    """As the mean fitness w does in p = p*u/w."""
    uses = [node for node in walk(*model.rules) if name(key) in node.args]
    return (
        not model.time and bool(uses) and all(node.op == "/" and node.args[1] is name(key) for node in uses)
    )


def _totals(model: Model) -> Iterator[Note]:
    for equation, rule in zip(model.equations, model.rules, strict=False):
        key, used = equation.left.variable, names(rule)
        if equation.left.explicit or equation.written is not None or len(model.variables) == 1:
            continue
        others = [variable for variable in model.variables if variable != key]
        is_of_others = not set(used).isdisjoint(others) and set(used) <= {*others, *model.parameter_names}
        if is_of_others and (_is_total(rule, others) or _only_divides(key, model)):
            text = (
                f"{key} is a state here, so it lags one step behind {rule}. For the value in the same step, "
                f"write {key} := {rule}. If the lag is meant, write {key}[next] = {rule}."
            )
            yield Note(text, "warning")
        elif not used and key in names(*model.rules):
            text = f"{key} is a state here, with a start of its own. For a constant, write {key} := {rule}."
            yield Note(text, "warning")


def hint_for_missing(model: Model, flags: Collection[str]) -> str:
    """Why a value may be wanted that the user did not expect to give."""
    unstarted = [key for key in model.variables if model.start_name(key) in flags]
    if model.source or model.continuous or len(unstarted) == len(model.variables):
        return ""
    for equation in model.equations:
        left, key = equation.left, equation.left.variable
        is_marked = left.explicit or (left.time and left.lead > 0)
        if key in unstarted and not is_marked and key not in stems(equation.right):
            return f" If {key} is no state but a named quantity, write {key} := ..."
    return ""
