"""A projection matrix, [0 1 5; 0.3 0 0; 0 0.5 0]: a column is the stage left, a row the one reached."""

import re
from collections.abc import Callable, Iterator, Sequence

from popmap.errors import InputError, counted, quoted
from popmap.model.equations import MOST_STATES, Equation, LeftSide
from popmap.model.parser import RESERVED, normal_name, split_outside_brackets
from popmap.model.tree import ONE, ZERO, Expr, name

Matrix = tuple[tuple[Expr, ...], ...]
_OPENING = r"\s*(?:\[(?P<stages>[\w\s,]+)\]\s*=|\w+\s*(?:=|<-))?\s*(?:np\.array\()?(?=[\[{])"
_NESTED_ROW = r"\s*[\[{]([^\[\]{}]*)[\]}]\s*(,?)\s*"
# As in MATLAB, a space parts entries unless it is beside an operator: 1 - d is one entry, and 1 -d two.
_GAP = r"(?<![-+*/^\s])\s+(?![*/^\s]|[-+]\s)"


def _entries(row: str) -> list[str]:
    row = row.strip().removesuffix(",")
    by_commas = [entry.strip() for entry in split_outside_brackets(row, ",")]
    return by_commas if len(by_commas) > 1 else split_outside_brackets(row, _GAP)


def _closing(text: str, opening: int) -> int | None:
    depth = 0
    for match in re.compile(r"[\[\]{}]").finditer(text, opening):
        depth += 1 if match.group() in "[{" else -1
        if not depth:
            return match.start()
    return None


def _nested_rows(body: str) -> list[str]:
    """The rows of [[0, 1], [0.3, 0]], or none if it is not of that form."""
    rows, position = [], 0
    while match := re.compile(_NESTED_ROW).match(body, position):
        rows.append(match[1])
        position = match.end()
    listed = len(rows) > 1 and ("," in body or "\n" in body)
    return rows if listed and position == len(body) else []


def _rows(body: str) -> list[list[str]]:
    rows = _nested_rows(body) or re.split(r"[;\n]", body)
    return [_entries(row) for row in rows if row.strip()]


def matrix_length(source: str) -> int:
    """How much of the text is a matrix at its start. Other brackets, as in [1 + x]*x, are a formula."""
    opening = re.match(_OPENING, source)
    if not opening:
        if re.match(r"[^#]*\[[^\[\]=~]*;[^\[\]=~]*\]", source):
            raise InputError("A matrix is a whole model, so type it alone or first: [0 2; 0.3 0.5].")
        return 0
    end = _closing(source, opening.end())
    if end is None:
        if re.fullmatch(r"\[[^=~]*;[^=~]*", source[opening.end() :]):
            raise InputError("The matrix is never closed. Add the missing ].")
        return 0
    body = source[opening.end() + 1 : end]
    if re.search("[=~]", re.sub("[<>]=", "", body)):
        return 0
    if not (opening["stages"] or ";" in body or _nested_rows(body)):
        rows = _rows(body)
        numbers = re.fullmatch(r"[\d.\s,]*\d[\s,]+\d[\d.\s,]*", body) and not source[end + 1 :].strip()
        if not numbers and (len(rows) < 2 or any(len(row) != len(rows) for row in rows)):
            return 0
    end += 2 if opening.group().endswith("(") and source[end + 1 : end + 2] == ")" else 1
    if not re.match(r"[ \t.]*(?:$|[;,\r\n#]|where\b|with\b)", source[end:]):
        raise InputError(
            f"A matrix is a whole model, so {quoted(source[end:].strip())} cannot follow it. "
            "Give its start with --start 10,5,2."
        )
    return end


def split_matrix(text: str) -> tuple[list[list[str]], list[str] | None]:
    """The text of each entry, and the stages if they are named: [J, A] = [0 2; 0.3 0.5]."""
    opening = re.match(_OPENING, text)
    assert opening is not None
    stages = re.findall(r"\w+", opening["stages"]) if opening["stages"] else None
    return _rows(text[opening.end() + 1 : _closing(text, opening.end())]), stages


def stage_names(labels: Sequence[str] | None, count: int) -> list[str]:
    """Names that a formula can hold, such as small_juveniles or n2_3, or else n1, n2, ..."""
    if labels is None:
        return [f"n{stage + 1}" for stage in range(count)]
    if len(labels) != count:
        raise InputError(f"The matrix has {counted(count, 'row')}, but names for {len(labels)} stages.")
    stages: list[str] = []
    for index, label in enumerate(labels, 1):
        stage = "_".join(re.findall(r"\w+", normal_name(label)))
        if not stage.isidentifier():
            stage = f"n{stage}" if stage and f"n{stage}".isidentifier() else f"n{index}"
        while stage in stages or stage in RESERVED:
            stage += "_"
        stages.append(stage)
    return stages


def read_entries(rows: Sequence[Sequence[Expr | str]], read: Callable[[str], Expr]) -> Matrix:
    if not 0 < len(rows) <= MOST_STATES:
        raise InputError(f"The matrix has {len(rows)} rows; it may have 1 to {MOST_STATES}.")
    known: dict[Expr | str, Expr] = {}  # most entries of a large matrix are alike
    for row, entries in enumerate(rows, 1):
        if len(entries) != len(rows):
            raise InputError(
                f"A projection matrix is square, but this has {counted(len(rows), 'row')}, and row {row} "
                f"has {len(entries)} {'entry' if len(entries) == 1 else 'entries'}. Part rows with ; and "
                "entries with spaces, or with commas if they are formulas: [0, a*(1 - d); 0.3, 0]."
            )
        for column, entry in enumerate(entries, 1):
            if entry not in known:
                try:
                    known[entry] = entry if isinstance(entry, Expr) else read(entry)
                except InputError as error:
                    raise InputError(f"Row {row}, column {column} of the matrix: {error}") from None
    return tuple(tuple(known[entry] for entry in entries) for entries in rows)


def matrix_equations(matrix: Matrix, stages: Sequence[str]) -> Iterator[Equation]:
    sizes = [name(stage) for stage in stages]
    for stage, row in zip(stages, matrix, strict=True):
        total = ZERO
        for entry, size in zip(row, sizes, strict=True):
            if entry is not ZERO:
                term = size if entry is ONE else Expr("*", entry, size)
                total = term if total is ZERO else Expr("+", total, term)
        yield Equation(LeftSide(stage, explicit=True), total)


def matrix_text(matrix: Matrix, stages: Sequence[str]) -> str:
    texts = {entry: str(entry) for entry in {entry for row in matrix for entry in row}}
    rows = "; ".join(", ".join(texts[entry] for entry in row) for row in matrix)
    usual = len(stages) > 1 and list(stages) == stage_names(None, len(stages))
    return f"[{rows}]" if usual else f"[{', '.join(stages)}] = [{rows}]"
