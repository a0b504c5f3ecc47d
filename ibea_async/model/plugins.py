"""Loading users' own rules and strategies."""

import importlib
import importlib.util
import sys
from functools import cache
from pathlib import Path
from types import ModuleType

from .errors import InputError
from .text import quoted


def load_plugin(reference: str, role: str) -> object:
    """The object that ``module:name`` or ``path.py:name`` refers to."""
    source, _, name = reference.rpartition(":")
    try:
        module = _load_file(Path(source).resolve()) if source.endswith(".py") else _import(source)
    except Exception as error:
        raise InputError(
            f"cannot load the {role} {quoted(reference, 200)}: {type(error).__name__}: {error}"
        ) from error
    if not hasattr(module, name):
        raise InputError(f"{quoted(source, 200)} has no {role} named {quoted(name)}")
    return getattr(module, name)


def anchored(reference: str) -> str:
    """The reference, made to mean the same from any working directory."""
    source, _, name = reference.rpartition(":")
    return f"{Path(source).resolve()}:{name}" if source.endswith(".py") else reference


def source_of(reference: str) -> Path | None:
    """The file that a reference names, if its module is loaded or it is a path."""
    source = reference.rpartition(":")[0]
    file = source if source.endswith(".py") else getattr(sys.modules.get(source), "__file__", None)
    return Path(file) if file else None


def _import(name: str) -> ModuleType:
    # `python -m` finds modules in the working directory, and the `ibea` script should too.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    return importlib.import_module(name)


@cache
def _load_file(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"_ibea_plugin_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
