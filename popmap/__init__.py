"""Iterate and analyse population models. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
__all__ = [
    "Classification",
    "Cobweb",
    "Comparison",
    "ComputationError",
    "Conditions",
    "Cycles",
    "Description",
    "InputError",
    "Iteration",
    "Model",
    "ModelList",
    "OrbitDiagram",
    "PhasePortrait",
    "PopmapError",
    "Stability",
    "Thresholds",
    "bifurcation",
    "classify",
    "cobweb",
    "cycles",
    "describe",
    "fit",
    "iterate",
    "load_model",
    "models",
    "phase",
    "plot",
    "render",
    "save_model",
    "stability",
    "thresholds",
]

# Each name is imported on first use, so that `import popmap` is instant.
_HOMES = {
    "errors": ("PopmapError", "InputError", "ComputationError"),
    "model.model": ("Model",),
    "model.catalogue": ("load_model",),
    "analysis.models": ("models", "ModelList"),
    "analysis.describe": ("describe", "Description"),
    "analysis.iterate": ("iterate", "Iteration"),
    "analysis.stability": ("stability", "Stability"),
    "analysis.conditions": ("Conditions",),
    "analysis.cycles": ("cycles", "Cycles"),
    "analysis.classify": ("classify", "Classification"),
    "analysis.bifurcation": ("bifurcation", "OrbitDiagram"),
    "analysis.thresholds": ("thresholds", "Thresholds"),
    "analysis.fit": ("fit", "Comparison"),
    "analysis.cobweb": ("cobweb", "Cobweb"),
    "analysis.phase": ("phase", "PhasePortrait"),
    "output.formats": ("render",),
    "output.model_file": ("save_model",),
    "output.pictures": ("plot",),
}

if TYPE_CHECKING:
    from popmap.analysis.bifurcation import OrbitDiagram, bifurcation
    from popmap.analysis.classify import Classification, classify
    from popmap.analysis.cobweb import Cobweb, cobweb
    from popmap.analysis.conditions import Conditions
    from popmap.analysis.cycles import Cycles, cycles
    from popmap.analysis.describe import Description, describe
    from popmap.analysis.fit import Comparison, fit
    from popmap.analysis.iterate import Iteration, iterate
    from popmap.analysis.models import ModelList, models
    from popmap.analysis.phase import PhasePortrait, phase
    from popmap.analysis.stability import Stability, stability
    from popmap.analysis.thresholds import Thresholds, thresholds
    from popmap.errors import ComputationError, InputError, PopmapError
    from popmap.model.catalogue import load_model
    from popmap.model.model import Model
    from popmap.output.formats import render
    from popmap.output.model_file import save_model
    from popmap.output.pictures import plot
else:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"popmap.{home}"), name)
        raise AttributeError(f"module 'popmap' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
