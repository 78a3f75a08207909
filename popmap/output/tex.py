"""Formulas and users' text as LaTeX source that plain pdflatex compiles."""

import math
import re
import unicodedata

from popmap.model.parser import GREEK, spelled_out
from popmap.model.tree import (
    ATOM,
    NEGATION,
    POWER,
    PRECEDENCE,
    PRODUCT,
    SUM,
    Expr,
    Printed,
    bracket,
    chain_middle,
    fold,
)

_SPECIAL = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "−": "$-$",
    "\n": " ",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_SIGNS = {"<=": r"\le", ">=": r"\ge", "and": r"\mbox{ and }", "or": r"\mbox{ or }"}
_FUNCTIONS = {
    "log": r"\ln",
    "log10": r"\log_{10}",
    "atan": r"\arctan",
    "mod": r"\mathrm{mod}",
    "lambertw": "W",
}
_SPELLED_OUT = ("ln", "log", "arctan", "sin", "cos", "tan", "tanh", "min", "max")


def _character(letter: str) -> str:
    if letter in _SPECIAL or letter.isascii() or letter in "ßæÆøØ–—‘’“”°":
        return _SPECIAL.get(letter, letter)
    if (word := spelled_out(letter)) in GREEK:
        return f"$\\{word}$"
    base, *marks = list(unicodedata.normalize("NFKD", letter))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return _SPECIAL.get(base, base) if base.isascii() and not marks else f"(U+{ord(letter):04X})"


def escape(text: str) -> str:
    escaped = "".join(map(_character, text)).replace("$<$=", r"$\le$").replace("$>$=", r"$\ge$")
    return re.sub("-(?=-)", "-{}", escaped)  # or a flag's two hyphens would be set as a dash


def number(text: str) -> str:
    return re.sub(r"e\+?(-?\d+)", r" \\times 10^{\1}", text).replace("inf", r"\infty")


def symbol(text: str) -> str:
    """A name, or a left side such as x[n+1], x*, dx/dt or f'(x*)."""
    if match := re.fullmatch(r"(\w+'*)\((.*)\)", text):
        return f"{symbol(match[1])}({', '.join(symbol(part.strip()) for part in match[2].split(','))})"
    if match := re.fullmatch(r"d(\w+)/d(\w+)", text):
        return rf"\frac{{d{symbol(match[1])}}}{{d{symbol(match[2])}}}"
    if match := re.fullmatch(r"(\w+)\[([\w+-]+)\]|([^\W\d_]+)_?(\d+)", text):
        return f"{{{symbol(match[1] or match[3])}}}_{{{match[2] or match[4]}}}"
    if match := re.fullmatch(r"(\w+)(\*|'+)", text):
        return f"{{{symbol(match[1])}}}{match[2].replace('*', '^{*}')}"
    word = spelled_out(text) if len(text) == 1 else text
    if word in GREEK:
        return f"{{\\{word}}}"
    return text if len(text) == 1 and text.isascii() and text.isalnum() else rf"\textit{{{escape(text)}}}"


def _tall_bracket(part: Printed, least: int) -> str:
    return part[0] if part[1] >= least else rf"\left({part[0]}\right)"


def _leaf(node: Expr) -> Printed:
    if node.op != "number":
        constants = {"e": "e", "pi": r"{\pi}", "true": r"\mbox{always}", "false": r"\mbox{never}"}
        return constants.get(node.op) or symbol(str(node.value)), ATOM
    top, _, bottom = repr(node).lstrip("-").partition("/")
    text = rf"\frac{{{top}}}{{{bottom}}}" if bottom else number(top)
    return ("-" + text, NEGATION) if node.value < 0 else (text, ATOM if text == top else PRODUCT)


def _visit(node: Expr, parts: list[Printed], room: float) -> Printed:
    if not parts:
        return _leaf(node)
    first, last = parts[0], parts[-1]
    match node.op:
        case "neg":
            return "-" + _tall_bracket(first, PRODUCT), NEGATION
        case "/":
            return rf"\frac{{{first[0]}}}{{{last[0]}}}", PRODUCT
        case "*":
            right = _tall_bracket(last, PRODUCT)
            sign = r" \cdot " if right[0].isdigit() or right.startswith(r"\frac") else r"\,"
            return _tall_bracket(first, NEGATION) + sign + right, min(PRODUCT, max(first[1], NEGATION))
        case "^":
            return f"{{{_tall_bracket(first, ATOM)}}}^{{{last[0]}}}", POWER
        case "exp":
            return f"e^{{{first[0]}}}", POWER
        case "sqrt":
            return rf"\sqrt{{{first[0]}}}", POWER
        case "abs":
            return rf"\left|{first[0]}\right|", ATOM
        case "floor":
            return rf"\left\lfloor {first[0]}\right\rfloor ", ATOM
        case "if":
            rows = rf"{{}}{parts[1][0]} & \mbox{{if }} {first[0]} \\ {{}}{last[0]} & \mbox{{otherwise}}"
            return rf"\left\{{\begin{{array}}{{ll}} {rows} \end{{array}}\right.", SUM - 1
        case "and" if middle := chain_middle(node):
            return first[0] + last[0].removeprefix(formula(middle, room)), PRECEDENCE["and"]
        case op if op in PRECEDENCE:
            level = PRECEDENCE[op]
            right = _tall_bracket(last, PRODUCT if level == SUM else level)
            return f"{_tall_bracket(first, level)} {_SIGNS.get(op, op)} {right}", level
    function = _FUNCTIONS.get(node.op, "\\" + node.op)
    return rf"{function}\left({', '.join(part[0] for part in parts)}\right)", POWER


def _breakable(node: Expr, parts: list[Printed]) -> Printed:
    """With plain brackets and no stacking, since TeX cannot break a line inside \\left( or \\frac."""

    first, last = parts[0], parts[-1]
    match node.op:
        case "neg":
            return "-" + bracket(first, PRODUCT), NEGATION
        case "*" | "/":
            sign = r"\cdot" if node.op == "*" else r"/\allowbreak"
            text = f"{bracket(first, NEGATION)} {sign} {bracket(last, PRODUCT if node.op == '*' else POWER)}"
            # Below a product, so that a/b is in brackets before another factor.
            return text, min(PRODUCT, max(first[1], NEGATION)) if node.op == "*" else SUM
        case "^" if node.args[0].op == "e":
            return rf"\mathrm{{exp}}({last[0]})", POWER
        case "^":
            return f"{bracket(first, ATOM)}^{{{last[0]}}}", POWER
        case "sqrt":
            return f"({first[0]})^{{1/2}}", POWER
        case op if op in PRECEDENCE:
            level = PRECEDENCE[op]
            sign = _SIGNS.get(op, op) + (r"\allowbreak" if op in ("and", "or") else "")
            right = bracket(last, PRODUCT if level == SUM else level)
            return f"{bracket(first, level)} {sign} {right}", level
    function = _FUNCTIONS.get(node.op, rf"\mathrm{{{node.op}}}")
    return function + "(" + r",\allowbreak ".join(part[0] for part in parts) + ")", POWER


def formula(root: Expr, room: float = math.inf) -> str:
    """A part that is wider than `room` is set in a form that TeX can break."""

    def visit(node: Expr, parts: list[Printed]) -> Printed:
        whole = _visit(node, parts, room)
        if not parts or (node.op == "and" and chain_middle(node)):
            return whole
        # Measuring every part of a very long formula would be slow.
        if len(whole[0]) > room and (len(whole[0]) > 30 * room or width(whole[0]) > room):
            return _breakable(node, parts)
        return whole

    return fold(root, visit)[0]


def _token_width(token: str) -> float:
    if token in (r"\le", r"\ge", r"\sim", r"\times", r"\pm", *"+-=<>"):
        return 2.6
    if token.startswith("\\"):
        word = token[1:]
        return 1.4 if word in (*GREEK, "cdot", "sqrt") else len(word) if word in _SPELLED_OUT else 0.4
    if token.isupper() or token in "mw%":
        return 1.6
    return 0 if token in "$^_" else 0.7 if token in " .,;:il'" else 1


def width(source: str) -> float:
    """About how many digits wide this is once it is set."""
    levels: list[list[float]] = [[0.0]]  # the widths of the items in each open group
    openers = [""]  # what stands before each open group
    previous = ""
    source = re.sub(r" (?=[-+=<>] )|(?<= [-+=<>]) |\{array\}(\{\w+\})?", "", source)
    for token in re.findall(r"\\[a-zA-Z]+|\\?.", source):
        if token == "{":
            openers.append(previous)
            levels.append([0.0])
        elif token == "}":
            opener, inner = openers.pop(), sum(levels.pop())
            if opener == "numerator":
                inner = max(inner, levels[-1].pop())
            levels[-1].append(0.8 * inner if opener in ("^", "_") else inner)
            token = "numerator" if opener == r"\frac" else token
        else:
            levels[-1].append(_token_width(token))
        previous = token
    return sum(levels[0])
