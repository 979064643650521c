"""Writing a folder so that a crash loses nothing, and nobody else's files are replaced."""

import contextlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from cachenet._model.errors import InputError

_MANIFEST = ".cachenet"
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


def require_replaceable(target: Path, kind: str) -> None:
    """Refuse a target that holds anything but an earlier output of the same kind, as we wrote it."""
    other = "Choose another folder with -o"
    try:
        if Path.cwd().is_relative_to(target.resolve()):
            raise InputError("the output cannot replace the folder that you are in", f"{other}.", file=target)
        if not target.exists():
            return
        if not target.is_dir():
            raise InputError("this is a file, and the output is a folder", f"{other}.", file=target)
        present = {path.name for path in target.iterdir()} - _LITTER
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror})", f"{other}.", file=target) from None
    if not present:
        return
    try:
        manifest = json.loads((target / _MANIFEST).read_bytes())
        written = set(manifest["files"]) if manifest["kind"] == kind else set()
    except (OSError, ValueError, KeyError, TypeError):
        written = set()
    if not written:
        raise InputError(
            f"this folder is not a {kind} that cachenet wrote", f"{other}, or empty it.", file=target
        )
    if foreign := sorted(present - written - {_MANIFEST}):
        raise InputError(
            f"this folder holds {foreign[0]}, which cachenet did not write",
            f"{other}, or move that away.",
            file=target,
        )


@contextlib.contextmanager
def replacing(target: Path, kind: str) -> Iterator[Path]:
    """A new folder beside the target, which takes the target's place once it is whole."""
    require_replaceable(target, kind)
    real = target.resolve()
    draft = real.with_name(f".{real.name[:100]}.{uuid.uuid4().hex[:8]}.new")
    try:
        draft.mkdir(parents=True)
        yield draft
        names = sorted(path.name for path in draft.iterdir())
        (draft / _MANIFEST).write_text(json.dumps({"kind": kind, "files": names}) + "\n", encoding="utf-8")
        for path in draft.iterdir():
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        require_replaceable(target, kind)
        _swap(draft, real)
    except (OSError, pl.exceptions.ComputeError) as error:  # the latter is Polars' failed Parquet write
        cause = f"cannot be written ({getattr(error, 'strerror', None) or error})"
        raise InputError(
            cause, "Free some space or choose another folder; nothing was replaced.", file=target
        ) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _swap(draft: Path, target: Path) -> None:
    old = draft.with_suffix(".old")
    try:
        if target.exists():
            target.rename(old)
        draft.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
    shutil.rmtree(old, ignore_errors=True)
