"""Reads what stands after the =, := or ~ of a statement: indexes, draws and the model's own functions."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, field

from popmap.errors import counted, quoted, suggestion
from popmap.model.draws import DISTRIBUTIONS, Draw
from popmap.model.equations import indexed
from popmap.model.expansion import check_size
from popmap.model.glued import factors, looks_glued, stem
from popmap.model.left_side import Head
from popmap.model.notes import Note
from popmap.model.parser import (
    CLOSING,
    GREEK,
    OTHER_SPELLINGS,
    RESERVED,
    Parser,
    Token,
    split_outside_brackets,
)
from popmap.model.pasted import Statement
from popmap.model.tree import TWO, Expr, name, substitute

_SHORT_NAMES = {
    "norm": "normal",
    "unif": "uniform",
    "pois": "poisson",
    "bin": "binomial",
    "binom": "binomial",
}
# Functions elsewhere, which a model may still have as parameters.
_NOT_OURS = {
    *("sign", "sgn", "sigmoid", "logit", "expit", "plogis", "heaviside", "erf", "log1p", "expm1", "cbrt"),
    *("ceiling", "poisson", "bernoulli", "pois", "rpois", "rnorm"),
}


@dataclass
class Scope:
    """What the statements of one model share."""

    defined: Collection[str]  # states and named quantities
    changing: Collection[str]  # those that are not constants
    time: str | None
    continuous: bool
    declared: Collection[str]  # names that mean just what they say
    used: Collection[str]
    # A model file that was once read as a product still opens, with a warning.
    refuses: bool
    notes: list[Note]
    glued_indexes: bool = False  # xn is x[n]
    functions: dict[str, tuple[tuple[str, ...], Expr]] = field(default_factory=dict)


class RightSide(Parser):
    """Reads x[n-1], x(n-1), x_{n-1} and x_n as the name `x[n-1]`, and leaves a plain x plain."""

    def __init__(self, statement: Statement, head: Head, scope: Scope) -> None:
        self.head, self.scope, self.time = head, scope, scope.time
        self.defined = [key for key in scope.defined if key not in head.arguments]
        declared = {*scope.declared, *scope.defined, *scope.functions, *head.arguments}
        super().__init__(statement.text, declared)
        self.position = head.length
        self._part_glued_names(statement)
        self._put_indexes_before_powers()

    def right(self) -> Expr | Draw:
        return self._draw() if self.head.sign == "~" else self.formula()

    def _note(self, message: str) -> None:
        self.scope.notes.append(Note(message, "reading"))

    def _doubt(self, message: str, token: Token, taken: str, refuse: bool = True) -> None:
        """Text with two readings, of which the likelier cannot be taken."""
        if refuse and self.scope.refuses:
            raise self.error(message, token)
        self.scope.notes.append(Note(f"{message} It was read as {taken}.", "warning"))

    def _part_glued_names(self, statement: Statement) -> None:
        """In LaTeX, letters side by side are factors. So they are in rx_n and rx[n], where x has an index."""
        states = [*self.defined, *self.head.arguments]
        if self.scope.glued_indexes:
            states += [f"{key}{self.time}" for key in self.defined]
        whole = {*self.declared, *states, *RESERVED, *GREEK, *OTHER_SPELLINGS, *(statement.words or ())}
        first = self.position + (self.head.sign == "~")
        tokens = self.tokens[:first]
        for place, token in enumerate(self.tokens[first:], first):
            word = token.text
            is_whole = token.kind != "name" or word in whole or stem(word, self.time) in states
            parts = [word] if is_whole else factors(word, states, self.time)
            if len(parts) > 1 and statement.words is None and not self._is_typeset(place, parts, states):
                parts = [word]
            coefficients = [part for part in parts if stem(part, self.time) not in (*states, "e")]
            if len(parts) > 1 and (statement.words is None or len(coefficients) > 2):
                product = "*".join(part.rstrip("_") for part in parts)
                self._note(f"{word.rstrip('_')} was read as the product {product}.")
            tokens += [token._replace(text=part) for part in parts]
        self.tokens = tokens

    def _is_typeset(self, place: int, parts: list[str], states: list[str]) -> bool:
        """Whether a name outside LaTeX is surely a product: it holds an index, or stands near e^{...}."""
        lowered = any(stem(part, self.time) in states and part not in self.defined for part in parts)
        touching = self.tokens[place + 1].start == self.tokens[place].end
        has_index = self.time and (lowered or (touching and self._opens_with_time(place + 1)))
        return bool(has_index or "^{" in self.source) and looks_glued(
            parts, states, self.scope.used, self.time
        )

    def _closing(self, opening: int) -> int:
        """The place after the bracket that closes this one."""
        depth = 0
        for place in range(opening, len(self.tokens)):
            depth += (self.tokens[place].text in CLOSING) - (self.tokens[place].text in CLOSING.values())
            if depth <= 0:
                return place + 1
        return len(self.tokens)

    def _texts(self, first: int, last: int) -> list[str]:
        return [token.text for token in self.tokens[first:last]]

    def _opens_with_time(self, place: int) -> bool:
        texts = [*self._texts(place, place + 3), "", "", ""]
        follows = texts[2] in ("+", "-", *CLOSING.values())
        return texts[0] in CLOSING and texts[1] in (self.time or "nt") and len(texts[1]) == 1 and follows

    def _put_indexes_before_powers(self) -> None:
        """x^2(n) and x^2_n are x(n)^2."""
        for place in range(self.position, len(self.tokens) - 3):
            state, power = self.tokens[place : place + 2]
            if state.text not in self.defined or power.text != "^":
                continue
            after = min(self._closing(place + 2), len(self.tokens) - 1)
            lowered = self.tokens[after].text in ("_", f"_{self.time}") and self.time
            touching = self.tokens[after].start <= self.tokens[after - 1].end
            if self.tokens[place + 2].text in self.scope.changing or not (
                lowered or self._opens_with_time(after)
            ):
                continue
            if lowered:
                self.tokens[place] = state._replace(text=state.text + self.tokens.pop(after).text)
                if self.tokens[place].text[-1] != "_":
                    continue
            elif not touching and self.head.style != "round" and self._closing(after) > after + 3:
                continue
            end = self._closing(after)
            written = self.source[state.start : self.tokens[end - 1].end]
            if lowered or (self.time and (end == after + 3 or not self.scope.continuous)):
                index = [token._replace(start=state.end) for token in self.tokens[after:end]]
                self.tokens[place + 1 : end] = [*index, *self.tokens[place + 1 : after]]
            elif set(self._texts(after, end)).isdisjoint(self.scope.changing):
                message = f"In {written} the bracket may be an index or a factor. Put a * before a factor."
                self._doubt(message, state, "a factor", refuse=False)

    def reference(self, token: Token) -> Expr:
        word = token.text
        if word in self.scope.functions and word not in self.head.arguments:
            return self._own_function(token)
        if word not in self.declared and self.time:
            for variable in self.defined:
                if word == f"{variable}_{self.time}" or (
                    self.scope.glued_indexes and word == variable + self.time
                ):
                    self._check_lowered(token, variable, self.time)
                    return self._state(variable, 0, token)
                if word == f"{variable}_" and self.next.text in CLOSING:
                    return self._with_index(variable, token, certain=True)
        if word in self.defined:
            self._check_unbraced_delay(token)
            return self._with_index(word, token, certain=self.next.text == "[" and self.touching)
        self._check_call(token)
        return super().reference(token)

    def _peek_index(self) -> tuple[str, int] | None:
        """The time's name and the offset, if an index comes next."""
        texts = self._texts(self.position, self._closing(self.position))
        if len(texts) not in (3, 5) or CLOSING.get(texts[0]) != texts[-1]:
            return None
        match = re.fullmatch(rf"([nt{self.time or ''}])([-+][0-9]{{1,6}})?", "".join(texts[1:-1]))
        return (match[1], int(match[2] or 0)) if match else None

    def _with_index(self, variable: str, token: Token, certain: bool) -> Expr:
        index, end = self._peek_index(), self._closing(self.position)
        may_be_index = self.next.text != "(" or self.touching or self.head.style == "round"
        if index and may_be_index and self.time:
            if index[0] != self.time:
                raise self.error(f"The left side counts time with {self.time}, not {index[0]}.")
            self.position = end
            return self._state(variable, index[1], token)
        inside = self._texts(self.position + 1, end - 1)
        is_factor = any(stem(text, self.time) in self.scope.changing for text in inside)
        with_time = self._opens_with_time(self.position) or (
            self.time in inside and len(inside) <= 4 and "(" not in inside
        )
        if with_time and not is_factor and (self.time or not (certain and index)):
            self._doubt_delay(variable, token, inside, certain, may_be_index)
        if certain and (self.time or index):
            example = indexed(variable, self.time or "n", 1)
            raise self.error(f"An index is time plus or minus a whole number, as in {example} = ...")
        return name(variable)

    def _doubt_delay(
        self, variable: str, token: Token, inside: list[str], certain: bool, close: bool
    ) -> None:
        """N(t - tau) or x(n - k)."""
        when, time = "".join(inside), self.time or inside[0]
        if self.scope.continuous and len(inside) == 1:
            advice = f"For {variable} itself, leave out the space."
        elif self.scope.continuous:
            advice = "A flow cannot have a delay: write the model in steps, x[n+1] = ..."
        elif self.time:
            advice = f"A delay is a whole number of steps, written out: {variable}[{time}-2]."
        else:
            advice = f"For an index or a delay, put one on the left side too: {variable}[{time}+1] = ..."
        if certain and self.time:
            raise self.error(f"{variable}[{when}] cannot be read. {advice}", token)
        readings = (
            f"{variable}({when}) may be {variable} at the time {when}, or the product {variable}*({when})."
        )
        refuse = bool(self.time) and close and self._opens_with_time(self.position)
        self._doubt(f"{readings} {advice}", token, "the product", refuse)

    def _state(self, variable: str, offset: int, token: Token) -> Expr:
        if self.scope.continuous and offset:
            raise self.error("A flow cannot have a delay. Write the model in steps: x[n+1] = ...", token)
        return name(
            variable if self.scope.continuous or not self.time else indexed(variable, self.time, offset)
        )

    def _joined_offset(self) -> int:
        """The -1 of x_n-1, if such comes next and is not the start of a term such as -2x."""
        sign, count, after = [*self.tokens[self.position : self.position + 3], self.next, self.next][:3]
        joined = self.touching and sign.text in ("+", "-") and count.start == sign.end
        coefficient = after.kind == "name" and after.start == count.end and after.text[0] != "e"
        if joined and re.fullmatch("[0-9]{1,2}", count.text) and not coefficient:
            return int(sign.text + count.text)
        return 0

    def _lowered_readings(self, token: Token, variable: str, time: str, offset: int) -> str:
        arithmetic = f"{token.text} {'+' if offset > 0 else '-'} {abs(offset)}"
        step = f"{variable}_{{{time}{offset:+}}}"
        return (
            f"{token.text}{offset:+} is ambiguous. Write {step} for that step, or {arithmetic} with spaces."
        )

    def _check_lowered(self, token: Token, variable: str, time: str) -> None:
        offset = self._joined_offset()
        if offset and offset < self.head.side.lead and not self.scope.continuous:
            message = self._lowered_readings(token, variable, time, offset)
            self._doubt(message, token, "the second", refuse=self.head.style in ("lowered", "glued"))

    def _check_unbraced_delay(self, token: Token) -> None:
        """x_n = 2x_n-1, whose state would be called x_n."""
        offset = self._joined_offset()
        if offset < 0 and not self.time and (match := re.fullmatch(r"(\w+)_([nt])|(\w)([nt])", token.text)):
            message = self._lowered_readings(token, match[1] or match[3], match[2] or match[4], offset)
            self._doubt(message, token, "the second", refuse=bool(match[1]))

    def _check_call(self, token: Token) -> None:
        """A parameter before a bracket is a factor, although K(t) and g(x) look like functions."""
        word, index = token.text, self._peek_index()
        if self.next.text not in CLOSING or not self.touching or word in self.head.arguments:
            return
        end = self._closing(self.position)
        if index and word.rstrip("_") in self.defined:
            example = indexed(word.rstrip("_"), index[0], 1)
            raise self.error(f"An index on the right needs one on the left: {example} = ...", token)
        if index and (self.next.text == "[" or word.endswith("_")):
            raise self.error(f"{word.rstrip('_') or word} has an index but no equation of its own.", token)
        inside = self._texts(self.position + 1, end - 1)
        written = self.source[token.start : self.tokens[end - 1].end]
        if "," in inside and len(split_outside_brackets("".join(inside), ",")) > 1:
            if word in DISTRIBUTIONS or not re.search(r"\d,\d", written):  # or else it is a decimal comma
                raise self.error(f"There is no function {word}. {self._advice(word, 'x, y')}", token)
            return
        first = stem(inside[0], self.time) if inside else ""
        alone = len(inside) == 1 or (inside[1:2] and self._closing(self.position + 2) == end - 1)
        of_time = first == self.time and len(inside) == 1
        is_foreign = word.lower() in _NOT_OURS and word not in self.declared
        if of_time or (alone and first in self.defined) or is_foreign:
            advice = self._advice(word, first if of_time else "x")
            text = f"{quoted(written)} was read as a product with the parameter {word}. {advice}"
            self.scope.notes.append(Note(text, "warning"))

    def _advice(self, word: str, arguments: str) -> str:
        if re.fullmatch(
            r"r?(norm(al)?|pois(son)?|binom(ial)?|unif(orm)?)|bernoulli|lognormal|negbin", word.lower()
        ):
            return "A draw is a statement of its own: x ~ poisson(a*x), or x = x + z; z ~ normal(0, 1)."
        return f"If {word} is a function, define it: ... where {word}({arguments}) = ..."

    def _own_function(self, token: Token) -> Expr:
        if self.next.text not in CLOSING:
            raise self.error(f"{token.text} is a function. Write {token.text}(...).", token)
        given = [self._typed(argument, False, token) for argument in self._bracketed(several=True)]
        arguments, body = self.scope.functions[token.text]
        if len(given) != len(arguments):
            count = counted(len(arguments), "argument")
            raise self.error(f"{token.text} takes {count}, not {len(given)}.", token)
        return check_size(substitute(body, dict(zip(arguments, given, strict=True))))

    def _draw(self) -> Draw:
        token = self.take()
        word = _SHORT_NAMES.get(token.text.lower(), token.text.lower())
        if token.text == "N":
            raise self.error(
                "Books give N(...) either the variance or the standard deviation. Write normal(mean, sd).",
                token,
            )
        if word not in DISTRIBUTIONS or self.next.text not in CLOSING:
            listed = ", ".join(f"{key}({', '.join(arguments)})" for key, arguments in DISTRIBUTIONS.items())
            hint = "" if word in DISTRIBUTIONS else suggestion(word, DISTRIBUTIONS)
            raise self.error(f"A distribution must follow ~.{hint} There are: {listed}.", token)
        arguments = [self._typed(argument, False, token) for argument in self._bracketed(several=True)]
        if len(arguments) != len(wanted := DISTRIBUTIONS[word]):
            count = counted(len(wanted), "argument")
            raise self.error(f"{word}({', '.join(wanted)}) takes {count}, not {len(arguments)}.", token)
        if self.next.kind != "end":
            raise self.error("A draw stands alone. Name it, and then use it: x = 2*z; z ~ normal(0, 1).")
        if word.endswith("normal") and arguments[1].op == "^" and arguments[1].args[1] is TWO:
            self._note(f"{arguments[1]} was taken as the standard deviation of {word}, not as its variance.")
        return Draw(word, tuple(map(self._finish, arguments)))
