"""The text that a user's rule or strategy is made of."""

import ast
import hashlib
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
        for module in _imported(sources[name]):
            if (folder / f"{module}.py").is_file():
                waiting.append(folder / f"{module}.py")
            elif (folder / module / "__init__.py").is_file():
                waiting += (folder / module).rglob("*.py")
    return sources


def digest_of(sources: Mapping[str, bytes]) -> str:
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:32]


def _imported(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # Running the file says what is wrong with it.
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]
