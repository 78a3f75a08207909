"""Finds models: the built-in file, ./models.yaml, $POPMAP_MODELS, then the files named. Later ones win."""

import os
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from popmap.errors import InputError, quoted, suggestion
from popmap.model import yamlfile
from popmap.model.model import Model
from popmap.model.modelfile import entries, name_key, read_model
from popmap.model.notes import Note
from popmap.model.yamlfile import Node

BUILT_IN = "built-in"
_DATA_ENDING = re.compile(r"^[^=]*\.(csv|tsv|txt|dat|xlsx?|ods)$", re.IGNORECASE)
ModelFiles = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None


@cache
def _built_in() -> tuple[str, dict[str, Node]]:
    package = Path(__file__).resolve().parent.parent
    # A wheel holds the file inside the package; a checkout holds it at the top.
    path = next(path for folder in (package, package.parent) if (path := folder / "models.yaml").exists())
    text = yamlfile.read_text(path, [])
    return text, entries(yamlfile.parse(text, str(path)))


@cache
def _built_in_model(name: str) -> Model:
    return read_model(name, _built_in()[1][name], BUILT_IN)


def _is_ours(text: str) -> bool:
    """Other tools keep a models.yaml too. One that speaks of equations is ours, even with a slip in it."""
    keys = set(re.findall(r"""(?<![\w-])(\w{6,12})["']?\s*:""", text))
    return any(key[0] in "eE" and suggestion(key, ["equations"]) for key in keys) or (
        {"models", "parameters"} <= keys and bool(keys & {"initial", "assume"})
    )


class Catalogue:
    """A model is read only when it is asked for, so a slip in one entry does not stop the others."""

    def __init__(self, files: ModelFiles = ()) -> None:
        self.files: list[Path] = []
        self._notes: list[Note] = []
        self._entries: dict[str, tuple[str, Node, str]] = {}
        self._add(_built_in()[1], BUILT_IN)
        self._built_in = set(self._entries)
        if isinstance(files, Iterable) and not isinstance(files, str):
            named = list(files)
        else:
            named = [files] if files else []
        if not all(isinstance(path, str | os.PathLike) for path in named):
            raise InputError("models is the path of a model file, or a list of paths.")
        from_environment = [path for path in os.environ.get("POPMAP_MODELS", "").split(os.pathsep) if path]
        self._read_local(Path("models.yaml"))
        for path in map(Path, [*from_environment, *named]):
            self._read(yamlfile.read_text(path, self._notes), path)

    def _read_local(self, path: Path) -> None:
        if not path.is_file():
            return
        try:
            text = yamlfile.read_text(path, self._notes)
        except InputError as error:
            self._notes.append(Note(f"{error} It was left out.", "reading"))
            return
        if text == _built_in()[0] or _is_ours(text):
            self._read(text, path)
        else:
            ignored = f"./{path} is not a popmap model file (it has no equations), so it was ignored."
            self._notes.append(Note(ignored, "reading"))

    def _read(self, text: str, path: Path) -> None:
        self.files.append(path)
        if text != _built_in()[0]:  # in popmap's own checkout, ./models.yaml is the built-in file
            self._add(entries(yamlfile.parse(text, str(path))), str(path))

    def _add(self, models: dict[str, Node], source: str) -> None:
        self._entries |= {name_key(name): (name, entry, source) for name, entry in models.items()}

    @property
    def names(self) -> list[str]:
        return [name for name, _, _ in self._entries.values()]

    def __contains__(self, name: str) -> bool:
        return name_key(name) in self._entries

    def get(self, name: str) -> Model:
        name, entry, source = self._entries[name_key(name)]
        if source is BUILT_IN:
            return _built_in_model(name)
        return read_model(name, entry, source)

    def compared(self, notes: list[Note]) -> list[Model]:
        """Those that are fitted when none is named."""
        models = []
        for name in self.names:
            try:
                model = self.get(name)
            except InputError as error:
                text = f"The model {name} could not be read, so it was not compared: {error}"
                notes.append(Note(text, "reading"))
                continue
            if model.compare and len(model.variables) == 1:
                models.append(model)
        return models

    def notes_on(self, models: Iterable[Model]) -> list[Note]:
        """How the files were read, and which of these models from them hide a built-in."""
        hiding = [
            Note(f"The model {model.name} in {model.source} hides the built-in of that name.", "reading")
            for model in models
            if model.source not in ("", BUILT_IN) and name_key(model.name) in self._built_in
        ]
        return [*self._notes, *hiding]

    def resolve(self, text: str, given: Collection[str] = ()) -> Model:
        """A model by its name, or else from equations in which the names `given` have values."""
        if text in self:
            return self.get(text)
        if re.search(r"\.ya?ml$", text, re.IGNORECASE):
            raise InputError(f"{quoted(text)} is a file, not a model. For a model file: NAME --models FILE.")
        if _DATA_ENDING.search(text):
            raise InputError(
                f"{quoted(text)} is a file, not a model. To make one from it, add --save FILE.yaml to popmap "
                "fit (for counts) or popmap growth (for a matrix)."
            )
        # a-x is a formula, and rickr is not.
        wordlike = re.fullmatch(r"[^\W\d][\w -]*", text) and not re.search(r"(?<![^\W\d])x(\b|[²³⁴])", text)
        if wordlike:
            hint = (
                suggestion(text, self.names) or " popmap models lists them; or type an equation: 'x = a*x'."
            )
            raise InputError(f"There is no model called {quoted(text)}.{hint}")
        return Model.from_equations(text, given)


def find_model(
    model: str | Model, files: ModelFiles = (), given: Collection[str] = ()
) -> tuple[Model, list[Note]]:
    """The model, and any notes on where it came from."""
    if isinstance(model, Model):
        is_news = model.typed and not set(given) <= set(model.parameter_names)
        if is_news and model == Model.from_equations(model.typed):
            return Model.from_equations(model.typed, given), []
        return model, []
    if not isinstance(model, str):
        raise InputError(f"A model is a name, equations or a Model, not {type(model).__name__}.")
    catalogue = Catalogue(files)
    resolved = catalogue.resolve(model, given)
    return resolved, catalogue.notes_on([resolved])


def parameter_names(given: object, files: ModelFiles = ()) -> set[str]:
    """Of a model or a list of them, or with none of those that `fit` compares.

    On a released command or function, such a name sets the parameter, and not an option that came later.
    """
    catalogue, models = Catalogue(files), []
    for model in given if isinstance(given, list | tuple) else [given]:
        if isinstance(model, Model):
            models.append(model)
        elif isinstance(model, str):
            with suppress(InputError):  # the command will say what is wrong
                models.append(catalogue.resolve(model))
    return {key for model in models or catalogue.compared([]) for key in model.parameter_names}


def is_data(given: object, files: ModelFiles = ()) -> bool:
    """Whether a file or numbers were given where a model might stand. A model's name wins over a file's."""
    if isinstance(given, list | tuple):
        return not any(isinstance(item, str | Model) for item in given)
    if not isinstance(given, str):
        return not isinstance(given, Model)
    if given in Catalogue(files) or given.lower().endswith((".yaml", ".yml")):
        return False
    return given == "-" or os.path.exists(given) or bool(_DATA_ENDING.search(given))


def _names_model(word: str, files: ModelFiles) -> bool:
    return not os.path.exists(word) and (word in Catalogue(files) or not set("=~").isdisjoint(word))


def model_and_data(model: Any, data: Any, files: ModelFiles = ()) -> tuple[Any, Any]:
    """Sort the arguments of a command that takes one MODEL, or [MODEL...] DATA. What is absent is None."""
    if data is not None:
        if isinstance(data, Model) or (isinstance(data, str) and _names_model(data, files)):
            name = data.name if isinstance(data, Model) else data
            raise InputError(
                f"{quoted(name)} is a model. Several models need counts to weigh "
                "them, and the data file comes last."
            )
        return model, data
    if model is None:
        raise InputError("Give a model, or counts to fit, or both.")
    return (None, model) if is_data(model, files) else (model, None)


def load_model(model: str | Model, /, *, models: ModelFiles = ()) -> Model:
    """Return the model with this name, or the one that these equations define.

    `models` is a model file, or several, to search after the usual places.
    """
    return find_model(model, models)[0]
