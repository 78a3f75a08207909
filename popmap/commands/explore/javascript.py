"""A model's formulas as JavaScript functions. They hold only generated names, never a user's text.

Each is `(s, p, out)`: it reads the states and the parameters, and writes one value for each formula.
"""

import math

from popmap.commands.explore.sliders import has_equilibria
from popmap.engine.chance import RandomMap
from popmap.engine.system import Instruction, System
from popmap.model.calculus import error_bound, flat_jacobian
from popmap.model.model import Model
from popmap.model.tree import Expr, name

# Each instruction is a statement of its own, so precedence never matters. The helpers are in
# web/operations.js, and keep the engine's meaning where JavaScript's differs, as for % and x/0.
_TEMPLATES = {
    **{op: f"{{0}} {op} {{1}}" for op in "+-*"},
    **{
        op: f"Math.{op}({{0}})" for op in ("exp", "sqrt", "abs", "floor", "sin", "cos", "tan", "tanh", "atan")
    },
    **{op: f"Math.{op}({{0}}, {{1}})" for op in ("min", "max")},
    **{op: f"compared({{0}} {op} {{1}}, {{0}}, {{1}})" for op in ("<", "<=", ">", ">=")},
    **{op: f"{op}({{0}})" for op in ("log", "log10")},
    "neg": "-{0}",
    "/": "divide({0}, {1})",
    "^": "power({0}, {1})",
    "mod": "modulo({0}, {1})",
    "and": "both({0}, {1})",
    "or": "either({0}, {1})",
    "if": "choose({0}, {1}, {2})",
}


def _expression(instruction: Instruction) -> str:
    op, args, value, _ = instruction
    if op == "number":
        return repr(value) if math.isfinite(value) else "Infinity" if value > 0 else "-Infinity"
    if op in ("state", "parameter"):
        return f"{op[0]}[{value}]"
    return _TEMPLATES[op].format(*(f"v{arg}" for arg in args))


def function(system: System) -> str:
    program = system.program
    lines = [f"const v{index} = {_expression(step)};" for index, step in enumerate(program.instructions)]
    lines += [f"out[{place}] = v{index};" for place, index in enumerate(program.results)]
    return "(s, p, out) => {\n" + "\n".join([*lines, "return out;"]) + "\n}"


def functions(model: Model) -> str:
    """An object of them all. `rule` has any draws at their means, and `step` takes them after the states."""
    system = System.of(model)
    named = {
        "domain": function(system.with_rules([model.domain])),
        "assumptions": function(system.with_rules(model.assumptions)),
        "rule": function(system),
    }
    if has_equilibria(model):
        balances = system.rules
        if not model.continuous:
            pairs = zip(system.rules, system.states, strict=True)
            balances = tuple(Expr("-", rule, name(state)) for rule, state in pairs)
        noise = [error_bound(balance, system.states) for balance in balances]
        named["local"] = function(
            system.with_rules([*balances, *noise, *flat_jacobian(system.rules, system.states)])
        )
    if model.random_step:
        random = RandomMap(model, ())
        named["step"] = function(random.system)
        named["drawArguments"] = f"[{', '.join(function(source.arguments) for source in random.sources)}]"
    return "{\n" + ",\n".join(f"{key}: {text}" for key, text in named.items()) + "\n}"
