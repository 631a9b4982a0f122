"""The file that holds a Plan or a Record: a zip of NumPy arrays and one JSON header."""

import json
import os
import secrets
import zipfile
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

FORMAT = "pl_fermijm"
#: The newest format version that ``read`` opens. Each kind of file says which it writes.
VERSION = 2
_HEADER = "header.json"
#: Where the name of the first entry stands in any zip file.
_NAME_OFFSET = 30

Arrays = dict[str, np.ndarray]
Groups = dict[str, Arrays]
Saved = TypeVar("Saved")


def write(
    path: str | PathLike[str], kind: str, version: int, header: dict[str, Any], groups: Groups
) -> None:
    """Write beside ``path`` and then rename, so that an older file survives any failure."""
    path = Path(path).expanduser().resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot save {path.name}: create the folder {path.parent} first.")
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as file:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
                preamble = {"format": FORMAT, "version": version, "kind": kind}
                archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(preamble | header))
                for group, arrays in groups.items():
                    for name, array in arrays.items():
                        with archive.open(f"{group}/{name}.npy", "w", force_zip64=True) as entry:
                            np.save(entry, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read(
    path: str | PathLike[str], builders: Mapping[str, Callable[[dict[str, Any], Groups], Saved]]
) -> Saved:
    """Build what the file holds, with the builder for its kind."""
    with Path(path).expanduser().open("rb") as file:
        if file.read(_NAME_OFFSET + len(_HEADER))[_NAME_OFFSET:] != _HEADER.encode():
            raise _foreign(path)
        try:
            with zipfile.ZipFile(file) as archive:
                header = json.loads(archive.read(_HEADER))
                ours = isinstance(header, dict) and header.get("format") == FORMAT
                if ours and header["version"] <= VERSION:
                    return builders[header["kind"]](header, _groups(archive))
        except Exception as error:
            # Damage surfaces from zipfile, zlib, json and NumPy as a dozen kinds of error.
            raise ValueError(
                f"{path} is truncated or damaged ({type(error).__name__}: {error}). "
                "Restore it from a copy, or save it again."
            ) from error
    if not ours:
        raise _foreign(path)
    raise ValueError(
        f"{path} has format version {header['version']}, newer than the version {VERSION} that "
        "this release reads. Upgrade pl-fermijm."
    )


def _foreign(path: str | PathLike[str]) -> ValueError:
    return ValueError(
        f"{path} is not a pl_fermijm file, or is truncated at its very start. "
        "load reads what Plan.save and Record.save write."
    )


def _groups(archive: zipfile.ZipFile) -> Groups:
    if damaged := archive.testzip():
        raise ValueError(f"{damaged} fails its checksum")
    groups: Groups = {}
    for entry in archive.namelist()[1:]:
        group, name = entry.removesuffix(".npy").split("/")
        with archive.open(entry) as data:
            groups.setdefault(group, {})[name] = np.lib.format.read_array(data, allow_pickle=False)
    return groups


def encode_wires(wires: tuple[Any, ...]) -> list[Any]:
    """Labels as JSON values. A tuple becomes a list, which no label can be."""
    labels = [wire.item() if isinstance(wire, np.generic) else wire for wire in wires]
    if odd := [w for w in labels if not isinstance(w, int | float | str | tuple | None)]:
        raise ValueError(
            f"The wire label {odd[0]!r} cannot be saved. Use numbers, strings or tuples of them."
        )
    return [encode_wires(wire) if isinstance(wire, tuple) else wire for wire in labels]


def decode_wires(labels: list[Any]) -> tuple[Any, ...]:
    return tuple(decode_wires(label) if isinstance(label, list) else label for label in labels)


def unpack(packed: np.ndarray, width: int) -> np.ndarray:
    """The inverse of ``np.packbits(..., axis=1)``."""
    if packed.shape[1:] != ((width + 7) // 8,):
        raise ValueError(f"rows of {width} bits cannot have the shape {packed.shape}")
    return np.unpackbits(packed, axis=1, count=width)
