# The whole public API. Type checkers read this list, and so does __init__.py.
# isort: skip_file

# The commands, in the order of the help.
from popmap.commands.models.api import models as models, ModelList as ModelList
from popmap.commands.describe.api import describe as describe, Description as Description
from popmap.commands.iterate.api import iterate as iterate, Iteration as Iteration
from popmap.commands.cobweb.api import cobweb as cobweb, Cobweb as Cobweb
from popmap.commands.phase.api import phase as phase, PhasePortrait as PhasePortrait
from popmap.commands.stability.api import stability as stability, Stability as Stability
from popmap.commands.cycles.api import cycles as cycles, Cycles as Cycles
from popmap.commands.classify.api import classify as classify, Classification as Classification
from popmap.commands.bifurcation.api import bifurcation as bifurcation, OrbitDiagram as OrbitDiagram
from popmap.commands.thresholds.api import thresholds as thresholds, Thresholds as Thresholds
from popmap.commands.explore.api import explore as explore, Exploration as Exploration
from popmap.commands.growth.api import growth as growth, Growth as Growth
from popmap.commands.harvest.api import harvest as harvest, Harvest as Harvest, Harvests as Harvests
from popmap.commands.fit.api import fit as fit, Comparison as Comparison, Comparisons as Comparisons
from popmap.commands.forecast.api import forecast as forecast, Forecast as Forecast, Forecasts as Forecasts

# Models, output and errors.
from popmap.model.model import Model as Model, Parameter as Parameter
from popmap.model.catalogue import load_model as load_model
from popmap.output.model_file import save_model as save_model
from popmap.output.record import render as render
from popmap.output.pictures import plot as plot
from popmap.errors import (
    PopmapError as PopmapError,
    InputError as InputError,
    ComputationError as ComputationError,
)

# The other records.
from popmap.commands.stability.symbolic.api import Conditions as Conditions
from popmap.dynamics.orbits.records import Run as Run, Fate as Fate
from popmap.dynamics.equilibria.records import (
    Equilibria as Equilibria,
    FixedPoint as FixedPoint,
    Continuum as Continuum,
    Basin as Basin,
)
from popmap.dynamics.cycles.records import (
    PeriodicOrbits as PeriodicOrbits,
    Cycle as Cycle,
    CycleContinuum as CycleContinuum,
)
from popmap.dynamics.continuation.records import (
    Threshold as Threshold,
    Branch as Branch,
    Coverage as Coverage,
)
from popmap.commands.thresholds.plane.api import ThresholdPlane as ThresholdPlane
from popmap.dynamics.continuation.plane.records import (
    ThresholdCurve as ThresholdCurve,
    SpecialPoint as SpecialPoint,
)
from popmap.commands.explore.sliders import Slider as Slider
from popmap.commands.describe.records import (
    Profile as Profile,
    Shape as Shape,
    Landmark as Landmark,
    Competition as Competition,
    Solution as Solution,
    Dimensionless as Dimensionless,
)
from popmap.commands.stability.symbolic.records import (
    Derivation as Derivation,
    SymbolicPoint as SymbolicPoint,
)
from popmap.estimation.records import Fit as Fit, Start as Start, Bootstrap as Bootstrap, Failure as Failure
from popmap.estimation.records import Trend as Trend, Regulation as Regulation, Mode as Mode
from popmap.estimation.each import Series as Series
from popmap.commands.forecast.records import Outlook as Outlook, Bands as Bands, ModelRisk as ModelRisk
from popmap.commands.growth.records import Projection as Projection
from popmap.commands.harvest.records import Yield as Yield
from popmap.model.notes import Note as Note

__version__: str
_HOMES: dict[str, str]
