"""Which models are there?"""

from dataclasses import dataclass

from popmap.model.catalogue import Catalogue, ModelFiles
from popmap.model.model import Model
from popmap.output.record import Record


@dataclass(frozen=True)
class ModelList(Record):
    """Every model that can be named, with later files' models in place of those that they hide."""

    view = "models"
    models: tuple[Model, ...]
    notes: tuple[str, ...]


def models(*, models: ModelFiles = ()) -> ModelList:
    """List the built-in models and those in the user's files, with any further files named in `models`."""
    catalogue = Catalogue(models)
    return ModelList(tuple(map(catalogue.get, catalogue.names)), tuple(catalogue.notes))
