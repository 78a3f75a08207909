"""Draws trial parameters of the size that the counts call for, so that no start is ever asked for.

Terms that are added or compared should be of one size, the argument of exp or log should be near 1, and a
rule should be as large as its state. In logarithms those are linear equations in the parameters' sizes.
Their solution follows any change of units exactly, and it never looks at the model's defaults.
"""

import math
from collections.abc import Collection, Mapping

import numpy as np

from popmap.engine import lanes
from popmap.engine.lanes import Array
from popmap.estimation.problem import FitProblem
from popmap.model.constants import as_float
from popmap.model.tree import COMPARISONS, ZERO, E, Expr, names, walk

_DRAWS_FOR_A_BALANCE = 16
_DECADES = (0.15, 0.5, 1.0, 2.0)  # spreads about the balance, from tight to wide
_LOOSE = 0.01
_DWARFS = math.log(100)


def balance(
    rules: Mapping[Expr, float],
    free: tuple[str, ...],
    known: Mapping[str, float],
    powers: Mapping[str, float],
    firm: Collection[Expr],
) -> Array:
    """The log of each free parameter's size, if each rule and `known` name has the log size given.

    `powers` holds values for the names in exponents. Rules that are not `firm` settle only what those leave
    open. A size is a vector: a coefficient for each free parameter, then a constant.
    """
    basis = np.eye(len(free) + 1)
    sizes: dict[Expr, Array] = {}
    equations = [0 * basis[-1]]

    def alike(*nodes: Expr) -> Array:
        terms = sorted((sizes[node] for node in nodes if node is not ZERO), key=np.count_nonzero)
        if fixed := [term for term in terms if not term[:-1].any()]:  # of these, the largest sets the size
            terms = [max(fixed, key=lambda term: term[-1]), *(term for term in terms if term[:-1].any())]
        equations.extend(term - terms[0] for term in terms[1:])
        return terms[0] if terms else 0 * basis[-1]

    strict, weights = set(walk(*firm)), [1.0]
    for node in walk(*rules):
        args = [sizes[arg] for arg in node.args]
        size = 0 * basis[-1]
        if node.op == "name":
            size = basis[free.index(node.value)] if node.value in free else known[node.value] * basis[-1]
        elif node.op == "number":
            size = math.log(min(abs(as_float(node)), 1e300) or 1) * basis[-1]
        elif node.op in ("*", "/"):
            size = args[0] + args[1] if node.op == "*" else args[0] - args[1]
        elif node.op in ("+", "-", "min", "max", "mod", "neg", "abs", "floor", *COMPARISONS):
            size = alike(*node.args)
        elif node.op == "if":
            size = alike(*node.args[1:])
        elif node.op == "sqrt":
            size = args[0] / 2
        elif node.op == "^" and node.args[0] is not E and set(names(node.args[1])) <= set(powers):
            power = lanes.evaluate([node.args[1]], powers)[0]
            size = args[0] * np.clip(np.nan_to_num(power), -50, 50)
        elif node.op not in ("and", "or"):
            equations += args
        sizes[node] = size
        weights += [1.0 if node in strict else _LOOSE] * (len(equations) - len(weights))
    equations += [sizes[rule] - size * basis[-1] for rule, size in rules.items()]
    weights += [1.0 if rule in strict else _LOOSE for rule in rules]
    matrix = np.nan_to_num(np.array(equations), posinf=0, neginf=0) * np.array(weights)[:, None]
    return np.clip(np.linalg.lstsq(matrix[:, :-1], -matrix[:, -1])[0], -500, 500)


def _in_exponents(problem: FitProblem) -> set[str]:
    exponents = [node.args[1] for node in walk(*problem.rules) if node.op == "^" and node.args[0] is not E]
    free = set(problem.parameters.names)
    return {key for node in exponents if set(names(node)) <= free for key in names(node)}


def draw(problem: FitProblem, count: int, rng: np.random.Generator) -> Array:
    """Trial values inside the bounds: a row for each trial."""
    unknowns, model, census = problem.parameters, problem.model, problem.census
    sample = np.abs(census.counts[:: max(1, len(census.counts) // 1000)])
    everything = sample[sample > 0] if np.any(sample > 0) else np.ones(1)
    counts = [np.sort(column[column > 0] if np.any(column > 0) else everything) for column in sample.T]
    span = float(problem.elapsed.max()) or 1.0
    in_exponents = _in_exponents(problem)
    unseen = np.flatnonzero(np.isnan(census.counts).all(axis=0))
    read = {key: math.log(np.nanmean(np.abs(problem.drivers[key])) or 1) for key in problem.covariates}
    trials: list[list[float]] = []
    while len(trials) < count:
        level = rng.uniform(0.3, 1)
        logs = [math.log(column[int(level * len(column))]) for column in counts]
        for column in unseen if problem.unseen_sizes else ():
            guess = rng.choice(problem.unseen_sizes) if rng.random() < 0.5 else 0
            if size := problem.held_start.get(model.variables[column], guess):
                logs[column] = math.log(abs(size))
        time = math.log(span) - rng.random() * math.log(min(len(census.counts), 1000))
        known = {state: logs[column] for state, (column, _) in zip(model.states, problem.lags, strict=True)}
        wanted = [logs[i + census.paired] - time * model.continuous for i in range(len(model.variables))]
        powers = {
            unknown.name: unknown.inside(10 ** rng.uniform(-0.7, 0.9), rng.random())
            for unknown in unknowns.members
            if unknown.name in in_exponents
        }
        rules = dict(zip(problem.rules, wanted, strict=False))
        known |= dict.fromkeys(problem.clock, time) | read
        firm = list(rules)
        # A state that dwarfs another, as the susceptible do the infected, may hardly change.
        if max(wanted) - min(wanted) > _DWARFS and rng.random() < 0.7:
            firm = [rule for rule, size in rules.items() if size - min(wanted) <= _DWARFS]
        sizes = np.exp(balance(rules, unknowns.names, known, powers, firm))
        decades, shares = np.empty((_DRAWS_FOR_A_BALANCE, 1)), np.empty((_DRAWS_FOR_A_BALANCE, 3, len(sizes)))
        for row in range(_DRAWS_FOR_A_BALANCE):
            decades[row], shares[row] = _DECADES[rng.integers(len(_DECADES))], rng.random((3, len(sizes)))
        # People write a model so that its parameters are positive, but data may disagree.
        signed = sizes * 10 ** (decades * (2 * shares[:, 0] - 1)) * np.where(shares[:, 1] < 0.15, -1, 1)
        for own, across in zip(signed.tolist(), shares[:, 2].tolist(), strict=True):
            placed = zip(unknowns.members, own, across, strict=True)
            trials.append([powers.get(u.name) or u.inside(size, share) for u, size, share in placed])
    return np.array(trials[:count]).reshape(count, len(unknowns))
