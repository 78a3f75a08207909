"""The verdict on a population: first what the counts show, and then what the best model would imply."""

from popmap.commands.fit.api import Comparison
from popmap.estimation.influence import CLOSE
from popmap.output.document import Cell, assignments, joined
from popmap.output.tables.evidence import percent, regulation_sentence, span, trend_sentence


def is_supposed(record: Comparison) -> bool:
    """Whether an equilibrium is only what a model would imply."""
    if record.regulation is None:
        return False
    # Only the step method takes the counts as exact.
    return record.regulation.verdict == "not shown" or (
        _rests_on_exact_counts(record) and record.method != "step"
    )


def _rests_on_exact_counts(record: Comparison) -> bool:
    return record.regulation is not None and record.regulation.verdict == "if counts are exact"


def conclusion(record: Comparison) -> list[Cell]:
    best, parts = record.best, list[Cell]()
    if record.regulation and record.trend:
        parts += [regulation_sentence(record.regulation, record.method == "state-space"), " "]
        parts += [trend_sentence(record.trend, record.census), " "]
    ranked = len(record.fits) > 1 and best.weight is not None
    scored = sum(fit.weight is not None for fit in record.fits)
    if ranked and scored == 1:
        parts += [f"Only {best.name} can be scored from so few counts, so it is not shown to fit best. "]
    elif ranked:
        close = [fit.name for fit in record.fits[1:] if fit.delta_aicc is not None and fit.delta_aicc < CLOSE]
        if scored < len(record.fits):
            parts += [f"Of the {scored} models that can be scored from so few counts, "]
        parts += [f"{best.name} fits best, with {percent(best.weight or 0)} of the weight"]
        parts += [", but the counts cannot tell it from ", *joined(close, " or "), ". "] if close else [". "]
    parts += _equilibrium(record, ranked)
    if best.bootstrap and not is_supposed(record):
        what = "likely sets of values" if record.method == "state-space" else "bootstrap replicates"
        share = percent(best.bootstrap.probability_stable).capitalize()
        parts += [f"{share} of {best.bootstrap.replicates:,} {what} have a stable one"]
        average = record.probability_stable if len(record.fits) > 1 else None
        parts += [
            ". " if average is None else f" ({percent(average, 0.01)} over all the models, by weight). "
        ]
    if best.undetermined:
        which = "those values" if len(best.undetermined) > 1 else "that value"
        parts += [f"Rely on neither {which} nor predictions beyond the counts. "]
    return [*parts[:-1], parts[-1].rstrip()] if parts else []


def _equilibrium(record: Comparison, ranked: bool) -> list[Cell]:
    best, bootstrap = record.best, record.best.bootstrap
    caveat: list[Cell] = []
    if best.undetermined:
        caveat = [" at the values shown, but that is uncertain: the counts cannot determine "]
        caveat += joined(list(best.undetermined))
    at = [" at ", assignments(best.covariates)] if best.covariates else []
    if not best.equilibrium:
        if best.model.autonomous:
            subject = "It" if ranked else "The fitted model" if "=" in best.name else best.name
            return [f"{subject} has no positive equilibrium near the counts", *at, *caveat, ". "]
        return ["The counts cannot determine ", *joined(list(best.undetermined)), ". "] if caveat else []
    where: list[Cell] = [*at, ", ", assignments(best.equilibrium)]
    if bootstrap and bootstrap.intervals:
        where += [" (95%: ", [span(ends) for ends in bootstrap.intervals.values()], ")"]
    if is_supposed(record):
        model = "that model" if ranked else "the model" if len(record.fits) == 1 else best.name
        return [
            *(f"If {model} were true, its equilibrium", *where, f", would be {best.verdict}", *caveat),
            ". The counts do not show that there is one. ",
        ]
    subject = "Its" if ranked else "The fitted" if len(record.fits) == 1 else f"With {best.name}, the"
    if _rests_on_exact_counts(record):
        subject = f"With exact counts, {subject[0].lower()}{subject[1:]}"
    return [f"{subject} equilibrium", *where, f", is {best.verdict}", *caveat, ". "]
