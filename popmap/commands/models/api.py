"""Which models are there?"""

from dataclasses import dataclass

from popmap.model.catalogue import Catalogue, ModelFiles
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.output.record import Record


@dataclass(frozen=True)
class ModelList(Record):
    """Every model that can be named, with later files' models in place of those that they hide."""

    models: tuple[Model, ...]
    notes: tuple[Note, ...]


def models(*, models: ModelFiles = ()) -> ModelList:
    """List the built-in models and those in the user's files, with any further files named in `models`."""
    catalogue = Catalogue(models)
    listed = tuple(map(catalogue.get, catalogue.names))
    return ModelList(listed, tuple(catalogue.notes_on(listed)))
