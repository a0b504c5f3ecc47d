"""The text that a user's rule or strategy is made of."""

import ast
import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path


def sources_of(path: Path) -> dict[str, bytes]:
    """A file, and each module or package beside it that it imports, by relative path."""
    folder, sources, waiting = path.parent, {}, [path]
    while waiting:
        file = waiting.pop()
        if (name := file.relative_to(folder).as_posix()) in sources:
            continue
        sources[name] = file.read_bytes()
        for module in _imported(sources[name], Path(name).parts[:-1]):
            waiting += _files_of(module, folder)
    return sources


def digest_of(sources: Mapping[str, bytes]) -> str:
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:32]


def _imported(source: bytes, package: tuple[str, ...]) -> Iterator[list[str]]:
    """The parts of each dotted name that a module in this package imports."""
    with suppress(SyntaxError, ValueError):  # Running the file says what is wrong with it.
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level <= len(package):
                base = package[: len(package) + 1 - node.level] if node.level else ()
                module = node.module.split(".") if node.module else []
                yield from ([*base, *module, alias.name] for alias in node.names)


def _files_of(module: list[str], folder: Path) -> list[Path]:
    """A package counts whole. A folder with no ``__init__.py`` may hold anything, so it doesn't."""
    for part in module:
        if os.path.isfile(folder / part / "__init__.py"):
            return list((folder / part).rglob("*.py"))
        if os.path.isfile(folder / f"{part}.py"):
            return [folder / f"{part}.py"]
        folder /= part
    return []
