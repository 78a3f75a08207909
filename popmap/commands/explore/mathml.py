"""A model as MathML, which browsers set with no script and no font of ours."""

import re
import unicodedata
from html import escape

from popmap.model.draws import Draw
from popmap.model.equations import LeftSide
from popmap.model.model import Model
from popmap.model.parser import GREEK
from popmap.model.tree import ATOM, NEGATION, POWER, PRECEDENCE, PRODUCT, SUM, Expr, Printed, fold

_SIGNS = {"-": "−", "<": "&lt;", ">": "&gt;", "<=": "≤", ">=": "≥"}
_WORDS = {"log": "ln", "atan": "arctan"}
_THIN = '<mspace width="0.15em"/>'
_LARGEST_MATRIX = 12


def _row(*parts: str) -> str:
    return f"<mrow>{''.join(parts)}</mrow>"


def _sign(text: str) -> str:
    return f"<mo>{_SIGNS.get(text, text)}</mo>"


def _words(text: str) -> str:
    return f"<mtext>{text.replace(' ', '&nbsp;')}</mtext>"


def _fenced(inside: str, opening: str = "(", closing: str = ")") -> str:
    return _row(_sign(opening), inside, _sign(closing) if closing else "")


def _table(rows: list[list[str]]) -> str:
    lines = ("".join(f"<mtd>{cell}</mtd>" for cell in row) for row in rows)
    return f"<mtable>{''.join(f'<mtr>{line}</mtr>' for line in lines)}</mtable>"


def _call(word: str, arguments: list[str]) -> str:
    return _row(_words(word), _fenced(_sign(",").join(arguments)))


def _token(text: str) -> str:
    if text in GREEK:
        case = "CAPITAL" if text[0].isupper() else "SMALL"
        text = unicodedata.lookup(f"GREEK {case} LETTER {text.upper().replace('LAMBDA', 'LAMDA')}")
    if text in ("+", "-"):
        return _sign(text)
    return f"<mn>{text}</mn>" if text.isdigit() else f"<mi>{escape(text)}</mi>"


def symbol(text: str) -> str:
    """A name such as K, beta, x0, r_max or x[n-1]."""
    match = re.fullmatch(r"(\w+)\[([\w+-]+)\]|([^\W_]+)_(\w+)|([^\W\d_]+)(\d+)", text)
    if not match:
        return _token(text)
    base, index = filter(None, match.groups())
    if match[1] and (inner := re.fullmatch(r"([^\W_]+)_(\w+)|([^\W\d_]+)(\d+)", base)):
        base, first = filter(None, inner.groups())
        index = f"{first},{index}"
    parts = (_sign(",") if part == "," else _token(part) for part in re.findall(r"[+,-]|\w+", index))
    return f"<msub>{_token(base)}{_row(*parts)}</msub>"


def _bracket(part: Printed, least: int) -> str:
    return part[0] if part[1] >= least else _fenced(part[0])


def _number(node: Expr) -> Printed:
    top, _, bottom = repr(node).lstrip("-").partition("/")
    mantissa, _, exponent = top.partition("e")
    text, level = f"<mn>{top}</mn>", ATOM
    if bottom:
        text, level = f"<mfrac><mn>{top}</mn><mn>{bottom}</mn></mfrac>", PRODUCT
    elif exponent:
        power = f"<msup><mn>10</mn><mn>{exponent.replace('-', '−')}</mn></msup>"
        text, level = _row(f"<mn>{mantissa}</mn>", _sign("×"), power), PRODUCT
    return (_row(_sign("-"), text), NEGATION) if node.value < 0 else (text, level)


def _visit(node: Expr, parts: list[Printed]) -> Printed:
    if node.op == "number":
        return _number(node)
    if not parts:
        return symbol(node.value or node.op), ATOM
    first, last = parts[0], parts[-1]
    match node.op:
        case "neg":
            return _row(_sign("-"), _bracket(first, PRODUCT)), NEGATION
        case "/":
            return f"<mfrac>{first[0]}{last[0]}</mfrac>", PRODUCT
        case "*":
            right = _bracket(last, PRODUCT)
            is_numeral = re.match(r"(<(mrow|msup)>)*<(mn|mfrac)>", right)
            text = _row(_bracket(first, NEGATION), _sign("·") if is_numeral else _THIN, right)
            return text, NEGATION if first[1] == NEGATION else PRODUCT
        case "^":
            return f"<msup>{_bracket(first, ATOM)}{last[0]}</msup>", POWER
        case "exp" if "<mfrac>" not in first[0]:  # a fraction would be too small to read up there
            return f"<msup><mi>e</mi>{first[0]}</msup>", POWER
        case "sqrt":
            return f"<msqrt>{first[0]}</msqrt>", POWER
        case "abs":
            return _fenced(first[0], "|", "|"), ATOM
        case "floor":
            return _fenced(first[0], "⌊", "⌋"), ATOM
        case "if":
            cases = [[parts[1][0], _row(_words("if "), first[0])], [last[0], _words("otherwise")]]
            return _fenced(_table(cases), "{", ""), SUM - 1
        case op if op in PRECEDENCE:
            level = PRECEDENCE[op]
            sign = _words(f" {op} ") if op.isalpha() else _sign(op)
            return _row(
                _bracket(first, level), sign, _bracket(last, PRODUCT if level == SUM else level)
            ), level
    return _call(_WORDS.get(node.op, node.op), [part[0] for part in parts]), POWER


def formula(root: Expr) -> str:
    return fold(root, _visit)[0]


def _statement(left: str, sign: str, right: Expr | Draw) -> str:
    if isinstance(right, Draw):
        return _row(left, _sign("∼"), _call(right.distribution, [*map(formula, right.arguments)]))
    return _row(left, _sign(sign), formula(right))


def _next(left: LeftSide) -> str:
    if left.continuous:
        return f"<mfrac>{_row(_token('d'), symbol(left.variable))}{_row(_token('d'), _token('t'))}</mfrac>"
    return symbol(str(left) if left.time else f"{left.variable}[next]")


def equations(model: Model) -> list[str]:
    """Each statement, or for a projection matrix the product that takes one step."""
    if model.written_matrix and len(model.variables) <= _LARGEST_MATRIX:
        after, before = ([[_next(e.left)] for e in model.equations], [[symbol(v)] for v in model.variables])
        entries = [[*map(formula, row)] for row in model.written_matrix]
        rows = [_row(_fenced(_table(after)), _sign("="), _fenced(_table(entries)), _fenced(_table(before)))]
    else:
        rows = [_statement(_next(equation.left), "=", equation.shown) for equation in model.equations]
    rows += [_statement(symbol(str(d.left)), ":=", d.right) for d in model.definitions]
    return [f'<math displaystyle="true">{row}</math>' for row in rows]
