"""Reads a formula or a condition into a tree. A formula is data: nothing here evaluates text."""

import re
import unicodedata
from collections.abc import Collection
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

from popmap.errors import InputError, counted, quoted
from popmap.model.constants import MOST_EXPONENT, approximate, beyond_limit
from popmap.model.tree import COMPARISONS, CONDITIONS, E, Expr, all_of, name, number

MOST_NESTING = 100
FUNCTIONS = {
    **dict.fromkeys(("exp", "log", "ln", "log10", "sqrt", "abs", "floor"), 1),
    **dict.fromkeys(("sin", "cos", "tan", "tanh", "atan"), 1),
    "min": 2,
    "max": 2,
    "mod": 2,
    "if": 3,
}
RESERVED = (*FUNCTIONS, "and", "or")
# As Mathematica, spreadsheets, NumPy and R spell them. A spreadsheet's LOG is to base 10, so it is left out.
OTHER_SPELLINGS = {
    **{word.title(): word for word in FUNCTIONS},
    **{word.upper(): word for word in FUNCTIONS if word != "log"},
    **dict.fromkeys(("ArcTan", "arctan"), "atan"),
    **dict.fromkeys(("Power", "POWER", "power", "pow"), "^"),
    **dict.fromkeys(("minimum", "pmin"), "min"),
    **dict.fromkeys(("maximum", "pmax"), "max"),
    "ifelse": "if",
    "fabs": "abs",
}
GREEK = re.findall(
    r"\w+",
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi "
    "chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
)
# Read as products, these would give a wrong model without a word.
_FOREIGN_FUNCTIONS = {"sinh", "cosh", "asin", "acos", "ceil", "round", "log2", "lambertw"}
CLOSING = {"(": ")", "[": "]", "{": "}"}
_PRECEDENCE = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5}
MOST_CHARACTERS = 10_000
_PASTED = str.maketrans("−–‐‑×·⋅∙∗÷′’；\u200b\ufeff", "----*****/'';  ")
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789-")
_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "π": "pi"}
_FOR_SIGN = {"%": " Write 5% as 0.05, and a remainder as mod(a, b).", "√": " Write sqrt(...)."}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER})"
    rf"|(?P<raised>⁻?[{_RAISED[:-1]}]+)"
    rf"|(?P<name>π|[^\W\d{_RAISED}π][^\W{_RAISED}π]*)"
    r"|(?P<sign>\*\*|<=|>=|==|:=|[-+*/^()\[\]{},<>=≤≥'~])"
    r"|(?P<space>\s+)"
)


class Token(NamedTuple):
    kind: str  # number, name, sign or end
    text: str
    start: int
    end: int


def check_length(source: str) -> None:
    if len(source) > MOST_CHARACTERS:
        raise InputError(
            f"The formula has {len(source):,} characters; the limit is {MOST_CHARACTERS:,}. Shorten it."
        )


def pointed_error(source: str, position: int, message: str) -> InputError:
    """An error that shows the formula with a mark under the place."""
    first = max(0, position - 40)
    shown = "".join(c if c.isprintable() else " " for c in source[first : first + 70])
    return InputError(f"{message}\n  {shown}\n  {' ' * (position - first)}^")


def depths(text: str) -> list[int]:
    """How many brackets are open before each character."""
    return [0, *accumulate((sign in "([{") - (sign in ")]}") for sign in text[:-1])]


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """`separator` is a regular expression."""
    if not re.search(r"[(\[{]", text):
        return re.split(separator, text)
    levels = depths(text)
    cuts = [match.span() for match in re.finditer(separator, text) if not levels[match.start()]]
    starts, ends = [0, *(end for _, end in cuts)], [*(start for start, _ in cuts), len(text)]
    return [text[start:end] for start, end in zip(starts, ends, strict=True)]


def normal_name(text: str) -> str:
    """One spelling for look-alikes, such as the micro sign and the Greek mu."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text)


def spelled_out(letter: str) -> str:
    """A Greek letter's name; any other letter stays. Unicode spells lambda without its b."""
    if not (spelled := unicodedata.name(letter, "")).startswith("GREEK"):
        return letter
    word = spelled.split()[-1].lower().replace("lamda", "lambda")
    return word.title() if letter.isupper() else word


def tokenize(source: str) -> list[Token]:
    check_length(source)
    plain = source.translate(_PASTED)
    tokens, position = [], 0
    while position < len(plain):
        match = _TOKEN.match(plain, position)
        kind, text = (match.lastgroup or "", match.group()) if match else ("", "")
        if kind == "name":
            text = normal_name(text)
        if not match or (kind == "name" and not text.isidentifier()):
            message = (
                f"{quoted(source[position])} is not part of a formula. Use numbers, names and + - * / ^."
            )
            raise pointed_error(source, position, message + _FOR_SIGN.get(source[position], ""))
        span, position = match.span(), match.end()
        if kind == "raised":
            power = text.translate(_LOWERED)
            signs = "^(-" if power.startswith("-") else "^("
            tokens += [Token("sign", sign, *span) for sign in signs]
            tokens += [Token("number", power.lstrip("-"), *span), Token("sign", ")", *span)]
        elif kind != "space":
            tokens.append(Token(kind, _SPELLINGS.get(text, text), *span))
    return [*tokens, Token("end", "", len(source), len(source))]


class Parser:
    """Precedence climbing. Only brackets recurse, so the limit on nesting bounds the stack."""

    def __init__(self, source: str, declared: Collection[str] = ()) -> None:
        self.source, self.declared = source, declared
        self.tokens = tokenize(source)
        self.position = self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    @property
    def touching(self) -> bool:
        """Whether the next token follows the last with no space."""
        return self.next.start <= self.tokens[self.position - 1].end

    def take(self) -> Token:
        token = self.next
        self.position += token.kind != "end"
        return token

    def error(self, message: str, token: Token | None = None) -> InputError:
        return pointed_error(self.source, (token or self.next).start, message)

    def formula(self) -> Expr:
        first = self.next
        return self._finish(self._typed(self._expression(), False, first))

    def condition(self) -> Expr:
        parts = []
        while True:
            first = self.next
            parts.append(self._typed(self._expression(), True, first))
            if self.next.text != ",":
                return self._finish(all_of(parts))
            self.take()

    def reference(self, token: Token) -> Expr:
        """What a name stands for. Equations extend this to read x[n-1]."""
        if token.text in ("e", "pi") and token.text not in self.declared:
            return Expr(token.text)
        return name(token.text)

    def _finish(self, root: Expr) -> Expr:
        if self.next.kind != "end":
            raise self._unexpected()
        approximate(root)  # refuses a constant part beyond the limit
        return root

    def _unexpected(self) -> InputError:
        text = self.next.text
        if text in CLOSING.values():
            return self.error(f"This closing bracket {text} has no opening bracket to match.")
        if text == "," and any(token.text in COMPARISONS for token in self.tokens[self.position :]):
            return self.error(
                "Unexpected ','. A condition does not go here: give it to --domain or --assume."
            )
        hint = {
            ",": "Write decimals with a point (0.5), and put ; between equations.",
            "=": "Put ; between equations. Conditions use <, <=, > and >=.",
            "==": "Conditions use <, <=, > and >=.",
            ":=": "Put ; before a named quantity.",
            "~": "Put ; before a draw.",
        }.get(text, "An operator such as + or * could stand here.")
        return self.error(f"Unexpected {quoted(text)}. {hint}")

    def _typed(self, node: Expr, condition: bool, token: Token) -> Expr:
        if (node.op in CONDITIONS) == condition:
            return node
        if self.next.text in ("=", "=="):
            raise self._unexpected()
        if condition:
            raise self.error("A condition is needed here, such as x > 0.", token)
        raise self.error("A condition is not a number. Write if(condition, then, else).", token)

    def _expression(self) -> Expr:
        values, pending = [self._factor()], list[Token]()
        chained: Expr | None = None  # the b of a < b, while a further < c may follow

        def reduce() -> None:
            nonlocal chained
            token, right, left = pending.pop(), values.pop(), values.pop()
            logical = token.text in ("and", "or")
            self._typed(right, logical, token)
            if token.text in COMPARISONS and chained is not None:
                values.append(Expr("and", left, Expr(token.text, chained, right)))
            else:
                values.append(Expr(token.text, self._typed(left, logical, token), right))
            if token.text in COMPARISONS:
                chained = right

        while True:
            if self.next.text in _PRECEDENCE:
                token = self.take()
            elif self._starts_factor():
                self._check_juxtaposition(pending, values)
                token = self.next._replace(text="*")
            else:
                break
            while pending and _PRECEDENCE[pending[-1].text] >= _PRECEDENCE[token.text]:
                reduce()
            if token.text in ("and", "or"):
                chained = None
            pending.append(token)
            values.append(self._factor())
        while pending:
            reduce()
        return values[0]

    def _starts_factor(self) -> bool:
        token = self.next
        return token.text in CLOSING or (token.kind in ("number", "name") and token.text not in _PRECEDENCE)

    def _check_juxtaposition(self, pending: list[Token], values: list[Expr]) -> None:
        token = self.next
        if token.kind == "number" and (
            self.tokens[self.position - 1].kind == "number" or token.text[0] == "."
        ):
            raise self.error("Two numbers stand side by side. Put an operator between them, or join them.")
        if pending and pending[-1].text == "/":
            above, below, after = values[-2], values[-1], self._factor()
            readings = Expr("/", above, Expr("*", below, after)), Expr("/", above, below), after
            raise self.error("This division is ambiguous. Write {} or ({})*({}).".format(*readings), token)

    def _factor(self) -> Expr:
        """Signs and powers, which bind from right to left: -a^-b^c is -(a^(-(b^c)))."""
        first = self.next
        tower = [(self._signs(), self._atom())]
        while self.next.text == "^":
            self.take()
            tower.append((self._signs(), self._atom()))
            self._check_nesting(len(tower) - 1)
        if len(tower) > 1:
            self._check_exponent(tower[-2][1], *tower[-1])
        result: Expr | None = None
        for minuses, base in reversed(tower):
            if minuses or len(tower) > 1:
                self._typed(base, False, first)
            result = base if result is None else Expr("^", base, result)
            for _ in range(minuses):
                result = Expr("neg", result)
        assert result is not None
        return result

    def _check_exponent(self, base: Expr, minuses: int, power: Expr) -> None:
        """e^-0.02x is as ambiguous as 1/2x."""
        bracketed = self.tokens[self.position - 1].text in CLOSING.values()
        if not bracketed and self._starts_factor() and (minuses + (base is E) + self.touching) >= 2:
            token, after, power = self.next, self._atom(), -power if minuses % 2 else power
            readings = (
                f"{Expr('^', base, Expr('*', power, after))} or {Expr('*', Expr('^', base, power), after)}"
            )
            raise self.error(f"This power is ambiguous. Write {readings}.", token)

    def _signs(self) -> int:
        minuses = 0
        while self.next.text in ("+", "-"):
            minuses += self.take().text == "-"
            self._check_nesting(minuses)
        return minuses

    def _check_nesting(self, levels: int) -> None:
        if levels > MOST_NESTING:
            raise self.error(f"The formula is nested deeper than the limit of {MOST_NESTING} levels.")

    def _atom(self) -> Expr:
        token = self.next
        if token.text in CLOSING:
            return self._bracketed(several=False)[0]
        if not self._starts_factor():
            instead = "the formula ends" if token.kind == "end" else f"there is {quoted(token.text)}"
            raise self.error(f"A number, a name or a bracket is needed here, but {instead}.")
        self.take()
        if token.kind == "number":
            return _literal(token.text)
        called = self.next.text in CLOSING
        if token.text in FUNCTIONS:
            if power := self._power_of_function():
                return Expr("^", self._call(token, token.text), power)
            if not called:
                example = "condition, then, else" if token.text == "if" else "..."
                raise self.error(f"{token.text} is a function. Write {token.text}({example}).", token)
            return self._call(token, token.text)
        if called and token.text not in self.declared:
            if token.text in OTHER_SPELLINGS:
                return self._call(token, OTHER_SPELLINGS[token.text])
            if token.text.lower() in (*_FOREIGN_FUNCTIONS, *FUNCTIONS):
                listed = ", ".join(FUNCTIONS)
                raise self.error(f"There is no function {token.text}. There are: {listed}.", token)
        return self.reference(token)

    def _power_of_function(self) -> Expr | None:
        """The 2 of sin^2(x) or sin^{2}(x). A power of -1 would mean the inverse."""
        ahead = " ".join(token.text for token in self.tokens[self.position : self.position + 5])
        match = re.match(r"(\^ (?:[({] ([2-9]) [)}]|([2-9]))) [(\[{]", ahead)
        if not match:
            return None
        self.position += len(match[1].split())
        return number(int(match[2] or match[3]))

    def _bracketed(self, several: bool) -> list[Expr]:
        opening = self.take()
        self.depth += 1
        self._check_nesting(self.depth)
        items = [self._expression()]
        while several and self.next.text == ",":
            self.take()
            items.append(self._expression())
        closing = CLOSING[opening.text]
        if self.next.text != closing:
            if self.next.kind == "end" or self.next.text in CLOSING.values():
                raise self.error(f"This bracket is never closed. Add the missing {closing}.", opening)
            raise self._unexpected()
        self.take()
        self.depth -= 1
        return items

    def _call(self, token: Token, function: str) -> Expr:
        args = self._bracketed(several=True)
        op, wanted = "log" if function == "ln" else function, FUNCTIONS.get(function, 2)
        any_number = op in ("min", "max")
        if len(args) < wanted or (len(args) > wanted and not any_number):
            count = f"{wanted} or more arguments" if any_number else counted(wanted, "argument")
            raise self.error(f"{token.text} takes {count}, not {len(args)}.", token)
        for index, arg in enumerate(args):
            self._typed(arg, op == "if" and index == 0, token)
        result = Expr(op, *args[:wanted])
        for arg in args[wanted:]:
            result = Expr(op, result, arg)
        return result


def _literal(text: str) -> Expr:
    try:
        value = Decimal(text)
    except InvalidOperation:
        raise beyond_limit(text) from None
    if value and abs(value.adjusted()) > MOST_EXPONENT:
        raise beyond_limit(text)
    return number(Fraction(value) if value else 0)


def plain_number(text: str) -> Expr | None:
    """A short way for the thousands of entries of a matrix."""
    return _literal(text) if len(text) < 100 and re.fullmatch(_NUMBER, text) else None


def parse_formula(source: str, declared: Collection[str] = ()) -> Expr:
    """`declared` names hide the constants e and pi."""
    return Parser(source, declared).formula()


def parse_condition(source: str, declared: Collection[str] = ()) -> Expr:
    return Parser(source, declared).condition()
