"""Iterate and analyse population models. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Each name is imported on first use, so that `import popmap` is instant.
_HOMES = {
    "errors": ("PopmapError", "InputError", "ComputationError"),
    "model.model": ("Model",),
    "model.catalogue": ("load_model",),
    "analysis.models": ("models", "ModelList"),
    "analysis.describe": ("describe", "Description"),
    "analysis.iterate": ("iterate", "Iteration"),
    "analysis.stability": ("stability", "Stability"),
    "analysis.cycles": ("cycles", "Cycles"),
    "analysis.classify": ("classify", "Classification"),
    "analysis.bifurcation": ("bifurcation", "OrbitDiagram"),
    "analysis.thresholds": ("thresholds", "Thresholds"),
    "analysis.fit": ("fit", "Comparison"),
    "analysis.cobweb": ("cobweb", "Cobweb"),
    "analysis.phase": ("phase", "PhasePortrait"),
    "output.formats": ("render",),
    "output.pictures": ("plot",),
}

if TYPE_CHECKING:
    from popmap.analysis.iterate import Iteration, iterate
    from popmap.output.formats import render


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"popmap.{home}"), name)
    raise AttributeError(f"module 'popmap' has no attribute {name!r}")
