"""Tailored designs on disk, so that a rerun measures in the very same bases."""

import os
import uuid
import zipfile
from collections.abc import Iterator, MutableMapping
from pathlib import Path

import numpy as np

from pl_fermijm.backends.braket.journal import VERSION

Arrays = dict[str, np.ndarray]


class Designs(MutableMapping[str, Arrays]):
    """One NumPy archive for each key. One that cannot be read counts as absent."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / f"designs-{VERSION}"

    def __getitem__(self, key: str) -> Arrays:
        try:
            with (self._folder / f"{key}.npz").open("rb") as file:
                return dict(np.load(file, allow_pickle=False))
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise KeyError(key) from error

    def __setitem__(self, key: str, arrays: Arrays) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        partial = self._folder / f"{uuid.uuid4().hex}.partial"
        with partial.open("wb") as file:
            np.savez(file, **arrays)  # type: ignore[arg-type]
            file.flush()
            os.fsync(file.fileno())
        partial.replace(self._folder / f"{key}.npz")

    def __delitem__(self, key: str) -> None:
        (self._folder / f"{key}.npz").unlink()

    def __iter__(self) -> Iterator[str]:
        return (path.stem for path in self._folder.glob("*.npz"))

    def __len__(self) -> int:
        return sum(1 for _ in self)
