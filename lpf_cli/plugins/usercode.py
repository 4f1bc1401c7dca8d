"""A user's code: finding it by its source, building it, and saying where it failed.

A source is `FILE.py:name`, `package.module:name`, or the label of an object that a Python
program has lent for one call of `lpf_cli.run`.
"""

import importlib
import importlib.util
import inspect
import os
import pickle
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from lpf_cli.keys.parsing import UnknownKey
from lpf_cli.messages.errors import InputError, describe, suggest

T = TypeVar("T")

NOTEBOOK = "<notebook>"
_PARCEL = "LPF_LENT_OBJECTS"
"""The variable that tells a sweep's job where the lent objects are. Results never name them."""
_lent: dict[str, object] = {}
loaded: set[str] = set()
"""The sources that this process has been asked for."""


def is_source(text: str) -> bool:
    """Whether a setting names code, and not a part that ships."""
    return ":" in text or text.endswith(".py")


def absolute(source: str) -> str:
    """The source with its file's full path, so that it holds in any working folder."""
    place, colon, name = source.rpartition(":")
    if not place.endswith(".py"):
        return source
    return os.path.abspath(os.path.expanduser(place)) + colon + name


def place_of(error: BaseException) -> str:
    """The user's innermost line in a traceback, as " (file, line n)", or nothing."""
    ours = str(Path(__file__).parents[1])
    foreign = (ours + os.sep, sys.prefix + os.sep, sys.base_prefix + os.sep)
    theirs = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(("<frozen", *foreign))
        and not frame.filename.endswith(".pyx")
    ]
    return f" ({theirs[-1].filename}, line {theirs[-1].lineno})" if theirs else ""


def attempt(what: str, action: Callable[[], T]) -> T:
    """Run the user's code, turning its exception into a message with its line."""
    try:
        return action()
    except (Exception, SystemExit) as error:
        raise InputError(f"{what} failed{place_of(error)}: {describe(error)}") from error


def _import(place: str) -> ModuleType:
    if not place.endswith(".py"):
        if os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
        return importlib.import_module(place)
    path = Path(place)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    # Compiled from source each time, so that a notebook sees the latest edit.
    spec = importlib.util.spec_from_file_location(f"lpf_user_{path.stem}", path)
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    exec(compile(path.read_bytes(), place, "exec"), module.__dict__)
    return module


def load(source: str, what: str) -> object:
    """The class or function that `source` names. `what` is its key, such as "obs.operator"."""
    loaded.add(source)
    if parcel := os.environ.pop(_PARCEL, None):
        attempt("Receiving the notebook's code", lambda: _unpack(Path(parcel)))
    if source in _lent:
        return _lent[source]
    place, _, name = source.rpartition(":")
    noun = "function" if what.endswith("operator") else "class"
    form = f"{what}=FILE.py:{'Class' if noun == 'class' else noun}"
    if place == NOTEBOOK:
        raise InputError(
            f"{name} was defined in a notebook, and results hold no code. Pass it to "
            f"lpf_cli.run again, or save it in a file and set {form}."
        )
    if not place or not name:
        raise InputError(f"{what}={source} names no {noun}. Write {form}.")
    if place.endswith(".py") and not Path(place).is_file():
        raise InputError(
            f"Importing {place} failed: there is no such file. Check the path in {form}."
        )
    module = attempt(f"Importing {place}", lambda: _import(place))
    if not hasattr(module, name):
        is_kind = inspect.isclass if noun == "class" else inspect.isroutine
        known = [other for other, value in vars(module).items() if is_kind(value)]
        advice = suggest(name, known) if known else "It has none."
        raise InputError(f"{place} has no {noun} {name}. {advice}")
    return getattr(module, name)


def check_parameters(cls: type, names: Iterable[str], section: str) -> None:
    """Refuse a key of `section` that the user's class does not take."""
    accepted = inspect.signature(cls).parameters
    if not any(item.kind is item.VAR_KEYWORD for item in accepted.values()):
        for name in sorted(names - accepted.keys()):
            key = f"{section}.{name}"
            advice = suggest(name, accepted) if accepted else "It takes none."
            raise UnknownKey(key, f"{key} is not a parameter of {cls.__name__}. {advice}")


def build(source: str, base: type[T], arguments: Mapping[str, object], section: str) -> T:
    """An instance of the user's subclass of `base`, given the keys of `section`."""
    cls, name, kind = load(source, section), source.rpartition(":")[2], base.__name__
    if not (inspect.isclass(cls) and issubclass(cls, base)):
        raise InputError(f"{name} is not a {kind.lower()}. Make it a subclass of lpf_cli.{kind}.")
    if missing := getattr(cls, "__abstractmethods__", ()):
        raise InputError(f"{name} must define: {', '.join(sorted(missing))}.")
    check_parameters(cls, arguments, section)
    return attempt(f"Building {name}", lambda: cls(**arguments))


@contextmanager
def lending() -> Iterator[Callable[[object], str]]:
    """Gives a function that makes a source of an object. The sources hold until the exit."""
    mine: list[str] = []

    def lend(code: object) -> str:
        module = getattr(code, "__module__", None) or ""
        name = getattr(code, "__name__", type(code).__name__).strip("<>")
        home = sys.modules.get(module) if module != "__main__" else None
        stem = source = f"{module if getattr(home, name, None) is code else NOTEBOOK}:{name}"
        namesakes = 1
        while _lent.get(source, code) is not code:
            namesakes += 1
            source = f"{stem}_{namesakes}"
        if source not in _lent:
            _lent[source] = code
            mine.append(source)
        return source

    try:
        yield lend
    finally:
        for source in mine:
            del _lent[source]


def packed() -> bytes:
    """The objects on loan, for a job in another process; empty if there are none."""
    if not _lent:
        return b""
    import cloudpickle

    what = "Sending the notebook's code to the sweep's jobs"
    paths = [os.path.abspath(path) for path in sys.path]
    return pickle.dumps((paths, attempt(what, lambda: cloudpickle.dumps(_lent))))


def _unpack(parcel: Path) -> None:
    paths, objects = pickle.loads(parcel.read_bytes())
    sys.path += [path for path in paths if path not in sys.path]
    _lent.update(pickle.loads(objects))


@contextmanager
def job_environment(objects: bytes) -> Iterator[dict[str, str]]:
    """The environment in which a child process finds what `packed` returned."""
    if not objects:
        yield dict(os.environ)
        return
    with tempfile.TemporaryDirectory() as private:
        parcel = Path(private, "objects")
        parcel.write_bytes(objects)
        yield os.environ | {_PARCEL: str(parcel)}
