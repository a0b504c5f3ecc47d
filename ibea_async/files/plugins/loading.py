"""Finding rules and strategies: by entry point, as ``module:name``, or as ``path.py:name``."""

import importlib
import importlib.util
import os
import re
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import EntryPoint, distributions, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from ibea_async.market.model.errors import InputError
from ibea_async.support.exiting import note_users_code
from ibea_async.support.text import quoted

from .sources import digest_of, sources_of

_GROUPS = {"rule": "ibea_async.rules", "strategy": "ibea_async.strategies"}
_OUR_PACKAGES = ("ibea_async.", "bidders.")
_WITH_TEXT = re.compile(r"(.*?\.py|[\w.]+):(\w+):(.*)", re.DOTALL)

_loaded_files: dict[Path, tuple[str, ModuleType]] = {}
_neighbours: dict[str, str] = {}
"""The modules that were imported from beside a user's file, with the digest of that load."""


def find_plugin(reference: str, role: str) -> Any:
    """What a rule's or a strategy's name stands for.

    An installed object with an ``argument`` attribute is a factory: ``name:TEXT`` calls it, and
    that attribute is an example of the text. If it has a ``default`` text, its bare name will do.
    """
    name, colon, text = reference.partition(":")
    installed = _load_installed(name, role)
    if argument := getattr(installed, "argument", None):
        if not colon and (default := getattr(installed, "default", None)):
            return _call_factory(installed, f"{name}:{default}", role)
        if not colon:
            raise InputError(f"the {role} {quoted(name)} needs more, as in {name}:{argument}")
        if not (text.partition(":")[0].isidentifier() and is_module(name)) or (
            argument == "module:name" and ":" in text
        ):
            return _call_factory(installed, reference, role)
    elif not colon and installed is not None:
        return installed
    elif not colon or _has_unknown_prefix(reference):
        raise InputError(
            f"unknown {role} {quoted(name)}: choose from {', '.join(_installed(role))}, "
            "or give module:name or path.py:name"
        )
    return load_plugin(reference, role)


def _has_unknown_prefix(reference: str) -> bool:
    """As a misspelt ``optimiser:path.py:name`` has. One letter would be a drive."""
    found = re.fullmatch(r"(\w{2,}:[^:]+\.py):\w+", reference)
    return found is not None and not os.path.isfile(found[1])


def is_built_in(reference: str, role: str) -> bool:
    point = _installed(role).get(reference.partition(":")[0])
    is_ours = point is not None and point.value.startswith(_OUR_PACKAGES)
    return is_ours and not reference.partition(":")[2].partition(":")[0].isidentifier()


def has_text(reference: str, role: str) -> bool:
    """Whether it is ``NAME:TEXT`` or ``path.py:name:TEXT``, so that anything may follow."""
    name, colon, _ = reference.partition(":")
    return bool(_WITH_TEXT.fullmatch(reference) or (colon and name in _installed(role)))


def split_list(text: str, role: str) -> list[str]:
    """References with commas between them.

    After ``path.py:name:TEXT``, a part that has no colon and is no installed name is more TEXT.
    """
    references: list[str] = []
    for part in text.split(","):
        is_reference = ":" in part or part in _installed(role)
        if references and not is_reference and parts_of(references[-1]).text is not None:
            references[-1] += f",{part}"
        else:
            references.append(part)
    return references


@cache
def _installed(role: str) -> dict[str, EntryPoint]:
    """No package can take one of our names, since a journal's audit relies on what they mean."""
    found: dict[str, EntryPoint] = {}
    points = [point for point in _all_entry_points() if point.group == _GROUPS[role]]
    for point in sorted(points, key=lambda point: not point.value.startswith(_OUR_PACKAGES)):
        found.setdefault(point.name, point)
    return found


@cache
def _all_entry_points() -> list[EntryPoint]:
    with suppress(Exception):  # Only this call leaves out a package that another one shadows.
        every = entry_points()
        return [point for group in _GROUPS.values() for point in every.select(group=group)]
    points: list[EntryPoint] = []
    for package in distributions():
        with suppress(Exception):  # One package's malformed list must not hide the others'.
            points += package.entry_points
    return points


def _load_installed(name: str, role: str) -> Any:
    if (point := _installed(role).get(name)) is None:
        return None
    if not point.pattern.match(point.value):
        raise InputError(
            f"the {role} {quoted(name)} has a malformed entry point: {quoted(point.value, 200)}"
        )
    if not point.value.startswith(_OUR_PACKAGES):
        note_users_code()
    try:
        if point.module.startswith("bidders."):
            value = point.value.replace("bidders", _our_bidders(), 1)
            point = EntryPoint(name, value, point.group)
        return point.load()
    except Exception as error:
        raise _cannot_load(role, name, error) from error


@cache
def _our_bidders() -> str:
    """The name to import our ``bidders`` by, which is another if a user's module has that one."""
    folder = Path(__file__).resolve().parents[3] / "bidders"
    with suppress(ValueError):  # A module that was made by hand has no spec.
        spec = importlib.util.find_spec("bidders")
        if spec and spec.origin and Path(spec.origin).resolve().parent == folder:
            return "bidders"
    package = sys.modules["_ibea_bidders"] = ModuleType("_ibea_bidders")
    package.__path__ = [str(folder)]
    return package.__name__


def _call_factory(factory: Any, reference: str, role: str) -> Any:
    name, _, text = reference.partition(":")
    argument = load_plugin(text, role) if factory.argument == "module:name" else text
    try:
        return factory(argument)
    except (ValueError, ArithmeticError) as error:
        cause = error if isinstance(error, InputError) else f"try {name}:{factory.argument}"
        raise InputError(f"bad {role} {quoted(reference)}: {cause}") from None


def load_plugin(reference: str, role: str) -> object:
    """The object that ``module:name`` or ``path.py:name`` refers to, called with any ``:TEXT``."""
    note_users_code()
    if ":" not in reference:
        raise InputError(f"the {role} {quoted(reference, 200)} needs a name, as in path.py:name")
    try:
        source, name, text = parts_of(reference)
        module = _load_file(Path(source).resolve()) if source.endswith(".py") else _import(source)
    except Exception as error:
        raise _cannot_load(role, reference, error) from error
    if not hasattr(module, name):
        raise InputError(f"{quoted(source, 200)} has no {role} named {quoted(name)}")
    if text is None:
        return getattr(module, name)
    if not callable(factory := getattr(module, name)):
        raise InputError(
            f"the {role} {quoted(name)} takes no {quoted(':' + text)}: for that, it must be a "
            f"function that makes a {role} from the text"
        )
    try:
        return factory(text)
    except Exception as error:
        raise _cannot_load(role, reference, error) from error


class Reference(NamedTuple):
    """The parts of ``source:name`` or ``source:name:TEXT``. The source is a path or a module."""

    source: str
    name: str
    text: str | None

    @property
    def suffix(self) -> str:
        """All that follows the source."""
        return f":{self.name}" if self.text is None else f":{self.name}:{self.text}"


def parts_of(reference: str) -> Reference:
    """``bidders:Mine`` means the user's ``bidders.py``, if our own package has no such name."""
    (source, _, name), text = reference.rpartition(":"), None
    if (found := _WITH_TEXT.fullmatch(reference)) and not os.path.isfile(source):
        source, name, text = found.groups()
    if source == "bidders" and Path("bidders.py").is_file() and not hasattr(_import(source), name):
        source += ".py"
    return Reference(source, name, text)


def anchored(reference: str) -> str:
    """The reference, made to mean the same from any working directory."""
    parts = parts_of(reference)
    is_path = parts.source.endswith(".py")
    return f"{Path(parts.source).resolve()}{parts.suffix}" if is_path else reference


def file_of(reference: str, role: str) -> Path | None:
    """The user's file that a reference leads to, if its module is loaded or it is a path."""
    source = parts_of(reference).source
    point = _installed(role).get(reference.partition(":")[0])
    if point is not None and not point.value.startswith(_OUR_PACKAGES):
        source = point.value.partition(":")[0].strip()
    file = source if source.endswith(".py") else getattr(sys.modules.get(source), "__file__", None)
    return Path(file) if file else None


def _cannot_load(role: str, reference: str, error: Exception) -> InputError:
    return InputError(
        f"cannot load the {role} {quoted(reference, 200)}: {type(error).__name__}: {error}"
    ).caused_by(error)


def is_module(name: str) -> bool:
    return Path(f"{name}.py").exists() or importlib.util.find_spec(name) is not None


def _import(name: str) -> ModuleType:
    # Last, so that a user's module in the working directory is found and hides nothing.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    return importlib.import_module(name)


def _load_file(path: Path) -> ModuleType:
    """Run a file, unless neither it nor a module beside it has changed since the last time."""
    sources = sources_of(path)
    digest = digest_of(sources)
    if path in _loaded_files and _loaded_files[path][0] == digest:
        return _loaded_files[path][1]
    beside = {Path(name).parts[0].removesuffix(".py") for name in sources if name != path.name}
    for name in list(sys.modules):
        if (top := name.partition(".")[0]) in beside and _neighbours.get(top, digest) != digest:
            del sys.modules[name]
    _neighbours.update({name: digest for name in beside if name not in sys.modules})
    module = sys.modules[f"_ibea_plugin_{path.stem}"] = ModuleType(f"_ibea_plugin_{path.stem}")
    module.__file__ = str(path)
    _search_before_other_plugins(path.parent)
    # Python's own bytecode cache misses an edit of the same length within the same second.
    wrote_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(sources[path.name], path, "exec"), vars(module))
    finally:
        sys.dont_write_bytecode = wrote_bytecode
    _loaded_files[path] = digest, module
    return module


def _search_before_other_plugins(folder: Path) -> None:
    """Installed modules come first, so that a stray ``random.py`` shadows nothing."""
    earlier = {str(path.parent) for path in _loaded_files}
    place = next((k for k, entry in enumerate(sys.path) if entry in earlier), len(sys.path))
    if sys.path[place : place + 1] != [str(folder)]:
        sys.path.insert(place, str(folder))
    importlib.invalidate_caches()
