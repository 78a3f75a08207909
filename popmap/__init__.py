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
    "commands.models.api": ("models", "ModelList"),
    "commands.describe.api": ("describe", "Description"),
    "commands.iterate.api": ("iterate", "Iteration"),
    "commands.stability.api": ("stability", "Stability"),
    "commands.stability.symbolic.api": ("Conditions",),
    "commands.cycles.api": ("cycles", "Cycles"),
    "commands.classify.api": ("classify", "Classification"),
    "commands.bifurcation.api": ("bifurcation", "OrbitDiagram"),
    "commands.thresholds.api": ("thresholds", "Thresholds"),
    "commands.fit.api": ("fit", "Comparison"),
    "commands.cobweb.api": ("cobweb", "Cobweb"),
    "commands.phase.api": ("phase", "PhasePortrait"),
    "output.formats": ("render",),
    "output.model_file": ("save_model",),
    "output.pictures": ("plot",),
}

if TYPE_CHECKING:
    from popmap.commands.bifurcation.api import OrbitDiagram, bifurcation
    from popmap.commands.classify.api import Classification, classify
    from popmap.commands.cobweb.api import Cobweb, cobweb
    from popmap.commands.cycles.api import Cycles, cycles
    from popmap.commands.describe.api import Description, describe
    from popmap.commands.fit.api import Comparison, fit
    from popmap.commands.iterate.api import Iteration, iterate
    from popmap.commands.models.api import ModelList, models
    from popmap.commands.phase.api import PhasePortrait, phase
    from popmap.commands.stability.api import Stability, stability
    from popmap.commands.stability.symbolic.api import Conditions
    from popmap.commands.thresholds.api import Thresholds, thresholds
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
