# The whole public API. Type checkers read this list, and so does __init__.py.
# isort: skip_file

# The commands, in the order of the help.
from popmap.commands.models.api import models as models, ModelList as ModelList
from popmap.commands.describe.api import describe as describe, Description as Description
from popmap.commands.iterate.api import iterate as iterate, Iteration as Iteration
from popmap.commands.stability.api import stability as stability, Stability as Stability
from popmap.commands.cycles.api import cycles as cycles, Cycles as Cycles
from popmap.commands.classify.api import classify as classify, Classification as Classification
from popmap.commands.bifurcation.api import bifurcation as bifurcation, OrbitDiagram as OrbitDiagram
from popmap.commands.thresholds.api import thresholds as thresholds, Thresholds as Thresholds
from popmap.commands.fit.api import fit as fit, Comparison as Comparison
from popmap.commands.cobweb.api import cobweb as cobweb, Cobweb as Cobweb
from popmap.commands.phase.api import phase as phase, PhasePortrait as PhasePortrait

# Models, output and errors.
from popmap.model.model import Model as Model
from popmap.model.catalogue import load_model as load_model
from popmap.output.model_file import save_model as save_model
from popmap.output.record import render as render
from popmap.output.pictures import plot as plot
from popmap.errors import (
    PopmapError as PopmapError,
    InputError as InputError,
    ComputationError as ComputationError,
)
from popmap.commands.stability.symbolic.api import Conditions as Conditions

__version__: str
_HOMES: dict[str, str]
