"""The options of a fit, which every command that fits takes alike."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from popmap.data import Dialect
from popmap.errors import InputError, quoted
from popmap.model.flags import UnknownValueError
from popmap.model.values import whole_number

METHODS = ("step", "trajectory", "state-space")
ERRORS = ("additive", "log", "poisson")
_MOST_REPLICATES = 100_000


@dataclass(frozen=True)
class Options:
    """Each has the name and the meaning of its flag."""

    column: str | Sequence[str] | Mapping[str, str] | None = None
    time: str | None = None
    group: str | Sequence[str] = ()
    where: Mapping[str, object] | None = None
    stock: str | None = None
    recruits: str | None = None
    lag: int | None = None
    covariate: str | Sequence[str] | Mapping[str, str] = ()
    interval: float | str | None = None
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    dates: str | None = None
    missing: str | Sequence[str] = ()
    method: str | None = None
    error: str | None = None
    stationary: bool = False
    bootstrap: int | None = None
    seed: int = 0

    @classmethod
    def taken_from(cls, keywords: dict[str, Any]) -> Options:
        """The options among these keywords, which are removed, so that only the model's values remain."""
        return cls(
            **{field.name: keywords.pop(field.name) for field in fields(cls) if field.name in keywords}
        )

    def checked(self) -> Options:
        for flag, given, choices in (("method", self.method, METHODS), ("error", self.error, ERRORS)):
            if given is not None and given not in choices:
                raise InputError(
                    f"--{flag} takes {', '.join(choices[:-1])} or {choices[-1]}, not {quoted(str(given))}."
                )
        if self.paired and (self.stock is None or self.recruits is None):
            raise InputError("--stock and --recruits go together. Name a column for each.")
        if self.paired and (self.column or (self.interval is not None and not self.lag)):
            raise InputError(
                "--stock and --recruits give independent pairs. Leave out --column and --interval."
            )
        if self.lag and not self.paired:
            raise InputError(
                "--lag pairs each stock with later recruits, so it needs --stock and --recruits. For a delay "
                "in one series, write it in the rule: x[n+1] = a*x[n]*exp(-b*x[n-1])."
            )
        count = self.bootstrap
        return replace(
            self,
            bootstrap=None if count is None else whole_number("--bootstrap", count, most=_MOST_REPLICATES),
            seed=whole_number("--seed", self.seed),
            lag=whole_number("--lag", self.lag or 0),
        )

    @property
    def paired(self) -> bool:
        return self.stock is not None or self.recruits is not None

    @property
    def log(self) -> bool:
        """Whether predictions are compared with the counts in proportion."""
        return self.error in ("log", "poisson")

    @property
    def covariates(self) -> dict[str, str]:
        """The column for each name in the rules."""
        if isinstance(self.covariate, Mapping):
            return {str(key): str(name) for key, name in self.covariate.items()}
        parts = (str(entry).partition("=") for entry in _several(self.covariate))
        return {key.strip(): name.strip() or key.strip() for key, _, name in parts}

    @property
    def groups(self) -> tuple[str, ...]:
        return _several(self.group)

    @property
    def dialect(self) -> Dialect:
        sheet = None if self.sheet is None else str(self.sheet)
        return Dialect(sheet, self.encoding, self.delimiter, self.decimal, self.dates, _several(self.missing))


def without_counts(error: UnknownValueError) -> InputError:
    """Where there is no DATA, a name that the model lacks may be an option of a fit."""
    if error.name not in ("each", *(field.name for field in fields(Options))):
        return error
    return InputError(
        f"--{error.name} is for fitting counts, and there are none. Put a data file after the model."
    )


def _several(given: object) -> tuple[str, ...]:
    return tuple(map(str, given)) if isinstance(given, list | tuple) else (str(given),)
