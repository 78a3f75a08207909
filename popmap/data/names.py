"""What a column's name says about its contents."""

import re
import unicodedata


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


YEAR = _set("year years yr yrs jahr annee an ano anno jaar ar rok vuosi год 年")
MONTH = _set("month months mon mo monat mois mes mese maand")
DAY = _set("day days tag tage jour dia giorno dag")
WEEK = _set("week weeks wk woche semaine semana")
HOUR = _set("hour hours hr hrs stunde")
_TIME = (YEAR | MONTH | WEEK | DAY | HOUR) | _set(
    "time times t ti date dates datum fecha datetime timestamp zeit temps tiempo h minute minutes "
    "generation generations gen step дата doy yday yyyymm yyyymmdd yearmonth"
)
_COUNT = _set("count counts n nt number numbers population pop abundance individuals anzahl bestand effectif")
_GROUP = _set(
    "group site plot lake pond river location region replicate rep set series species treatment colony "
    "population pop station island patch run"
)
_CODE = _set("id no nr num number code")
_MARGIN = _set("total totals sum note notes comment comments remark remarks summe gesamt somme")
_SUMMARY = _MARGIN | _set(
    "mean average avg median min max sd stdev source grand all mittelwert quelle moyenne"
)
_VITAL_RATE = _set("survival survivorship mortality fecundity fertility lx mx sx px fx qx bx")
_STAGE = _set("age ages stage stages class")


def folded(name: str) -> str:
    """A name without its letter case, its spacing or the choice between composed and split accents."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words(name: str) -> list[str]:
    """The words of a name, without accents or a unit in brackets."""
    bare = re.split(r"[(\[]", name[:200].lstrip("(["))[0]
    plain = "".join(c for c in unicodedata.normalize("NFKD", bare) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold())


def names_time(name: str) -> bool:
    """True for `Year`, `time (h)` and `brood_year`, but not for `eggs per day` or `N_t`."""
    parts = words(name)
    if len(parts) > 1 and (_COUNT.union({"per", "x", "p"}).intersection(parts) or "/" in name):
        return parts[0] in _TIME and parts[-1] in {"number", "time"}
    return bool(parts) and (parts[0] in _TIME or (parts[-1] in _TIME and len(parts[-1]) > 2))


def unit_of_time(name: str) -> str:
    """The English word for the unit that a time column's name gives, or nothing."""
    units = {"year": YEAR, "month": MONTH, "week": WEEK, "day": DAY, "hour": HOUR | {"h"}}
    units |= {unit: _set(f"{unit} {unit}s") for unit in ("generation", "minute", "step")}
    parts = words(re.sub(r"[(\[]", " ", name))
    return next((unit for unit, spellings in units.items() if not spellings.isdisjoint(parts)), "")


def names_count(name: str) -> bool:
    parts = words(name)
    return bool(parts) and parts[0] in _COUNT and parts[1:] in ([], ["size"], ["t"])


def names_group(name: str) -> bool:
    return not _GROUP.isdisjoint(words(name)[:1])


def names_measure(name: str) -> bool:
    """True for `population` and `lake level`, whose numbers are no labels, but not for `site id`."""
    first, *rest = words(name) or [""]
    return _CODE.isdisjoint(rest) and (first in _COUNT or bool(rest))


def names_summary(name: str) -> bool:
    return not _SUMMARY.isdisjoint(words(name)[:1])


def names_margin(name: str) -> bool:
    """True for totals and remarks, but not for a summary such as `source` or `max`, which may be a stage."""
    return not _MARGIN.isdisjoint(words(name)[:1])


def names_vital_rate(name: str) -> bool:
    return not _VITAL_RATE.isdisjoint(words(name))


def names_index(name: str) -> bool:
    """True for `age` and `year`, which say what each row is, but not for the stages `age 1` and `year 1`."""
    return folded(re.split(r"[(\[]", name)[0]) in _STAGE | YEAR
