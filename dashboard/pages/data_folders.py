"""The only files on the server that a browser may name: those under its data folders."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath


def list_files(folders: Sequence[Path]) -> Iterator[tuple[str, Path]]:
    """Each file with its label, a folder at a time and in order of name."""
    for name, root in _named(folders).items():
        for parent, inner, files in os.walk(root):
            inner.sort()
            start = PurePosixPath(name, *Path(parent).relative_to(root).parts)
            for file in sorted(files):
                if _is_offered(path := Path(parent, file), root):
                    yield f"{start}/{file}", path


def find_file(folders: Sequence[Path], label: str) -> Path | None:
    for name, root in _named(folders).items():
        if label.startswith(f"{name}/") and "\0" not in label:
            path = root / label.removeprefix(f"{name}/")
            if _is_offered(path, root) and path.resolve().is_relative_to(root):
                return path
    return None


def _is_offered(path: Path, root: Path) -> bool:
    try:
        if path.name.startswith(".") or not path.is_file():
            return False
        return not path.is_symlink() or path.resolve().is_relative_to(root)
    except OSError:
        return False


def _named(folders: Sequence[Path]) -> dict[str, Path]:
    """Each folder by as much of the end of its path as tells it from the others."""
    roots = list(dict.fromkeys(folder.resolve() for folder in folders))
    named = {}
    for root in roots:
        depth = 1
        while any(each != root and each.parts[-depth:] == root.parts[-depth:] for each in roots):
            depth += 1
        named["/".join(root.parts[-depth:]).lstrip("/")] = root
    return named
