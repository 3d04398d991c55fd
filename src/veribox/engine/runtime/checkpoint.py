"""Saving the state of a run, and reading it back. docs/internals/architecture.md has the format."""

import hashlib
import itertools
import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from veribox.engine.boxes import Boxes
from veribox.engine.runtime.digests import Fingerprint, digest_of
from veribox.engine.search import Search
from veribox.engine.state import Entries
from veribox.errors import InputError
from veribox.files import remove_drafts, replacing
from veribox.messages import warn

FORMAT, VERSION = "veribox-checkpoint", 1

Arrays = dict[str, NDArray[Any]]

_MAX_ARRAYS = 1000
_MAX_HEADER = 1 << 20


def _digest(header: Mapping[str, object], arrays: Arrays) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def _section(arrays: Arrays, prefix: str) -> Arrays:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def _saved_digests(path: str | os.PathLike[str]) -> dict[str, str]:
    try:
        with zipfile.ZipFile(path) as archive, archive.open("header.json") as header:
            return dict(json.loads(header.read(_MAX_HEADER))["statement"])
    except Exception:  # whatever is wrong with it, resuming will say
        return {}


def states(path: str | os.PathLike[str], spec: object) -> bool:
    """Whether a file is there and seems to be a checkpoint of exactly this spec."""
    return bool(saved := _saved_digests(path)) and not Fingerprint(spec).differences(saved)


def has_field(path: str | os.PathLike[str], name: str, value: object) -> bool:
    """Whether a file is there and seems to be a checkpoint of a spec with this field."""
    return _saved_digests(path).get(name) == digest_of(value)


class Checkpoint:
    """The checkpoint file of one search."""

    def __init__(self, path: str | os.PathLike[str], search: Search) -> None:
        self.path, self._search = Path(path), search
        self._fingerprint = Fingerprint(search.spec)
        self._statement = self._fingerprint.digests

    def save(self, waiting: Boxes, settled: Boxes) -> None:
        """Replace the file in one step. On an OSError the old file is as it was."""
        search = self._search
        arrays = {f"findings.{name}": np.asarray(value) for name, value in search.findings().items()}
        for kind, boxes in (("waiting", waiting), ("settled", settled)):
            arrays |= {f"{kind}.{name}": getattr(boxes, name) for name in ("lo", "hi", "lower_bound")}
            arrays |= {f"{kind}.notes.{name}": note for name, note in boxes.notes.items()}
        counts = dict(search.counts.values)
        header = {"format": FORMAT, "version": VERSION, "statement": self._statement, "counts": counts}
        header["sha256"] = _digest(header, arrays)
        with replacing(self.path) as file, zipfile.ZipFile(file, "w") as archive:
            archive.writestr("header.json", json.dumps(header))
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)

    def resume(self) -> Entries | None:
        """The saved boxes, with the findings and counts given to the search; None if there is no file yet."""
        remove_drafts(self.path)
        if not self.path.exists():
            return None
        try:
            header, arrays = self._read()
            self._check_statement(header["statement"])
            if self._fingerprint.is_ambiguous(header["statement"]):
                self._set_aside()
                return None
            entries = Entries([self._boxes(arrays, "waiting")], [self._boxes(arrays, "settled")])
            self._search.absorb(_section(arrays, "findings."))
            for name, amount in header["counts"].items():
                self._search.counts.add(name, int(amount))
        except (InputError, Warning):
            raise
        except Exception as error:  # zipfile, json and NumPy raise many kinds on damaged bytes
            raise self._refusal(f"is damaged or is no checkpoint ({type(error).__name__})") from error
        return entries

    def _set_aside(self) -> None:
        """Keep a file that may belong to another problem, under a name that is free."""
        names = (Path(f"{self.path}.old{k}") for k in itertools.count(1))
        kept = next(name for name in names if not name.exists())
        doubt = "is of an earlier release, and does not say which interval constants are the same"
        try:
            self.path.rename(kept)
        except OSError as error:
            raise self._refusal(doubt) from error
        warn(f"the checkpoint {doubt}; it is kept as {kept}, and the run starts afresh")

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"the checkpoint {self.path} {reason}; it was left as it is")

    def _read(self) -> tuple[dict[str, Any], Arrays]:
        with zipfile.ZipFile(self.path) as archive:
            members = archive.infolist()
            compressed = any(member.compress_type != zipfile.ZIP_STORED for member in members)
            if (
                compressed
                or len(members) > _MAX_ARRAYS
                or archive.getinfo("header.json").file_size > _MAX_HEADER
            ):
                raise self._refusal("is no checkpoint of veribox")
            header = json.loads(archive.read("header.json"))
            if header["format"] != FORMAT:
                raise self._refusal("is no checkpoint of veribox")
            if header["version"] != VERSION:
                raise self._refusal(
                    f"has format version {int(header['version'])}; this release reads {VERSION}"
                )
            arrays = {}
            for member in members:
                if member.filename != "header.json":
                    with archive.open(member) as file:
                        array = np.lib.format.read_array(file, allow_pickle=False)
                    arrays[member.filename.removesuffix(".npy")] = array
        if header.pop("sha256") != _digest(header, arrays):
            raise self._refusal("is damaged: its checksum is wrong")
        return header, arrays

    def _check_statement(self, saved: dict[str, str]) -> None:
        if saved["job"] != self._statement["job"]:
            raise self._refusal("belongs to another kind of job")
        differing = self._fingerprint.differences(saved)
        if differing:
            raise self._refusal(f"belongs to another problem: it differs in {', '.join(differing)}")

    def _boxes(self, arrays: Arrays, kind: str) -> Boxes:
        own = _section(arrays, f"{kind}.")
        boxes = Boxes(own["lo"], own["hi"], own["lower_bound"], _section(own, "notes."))
        for hint in self._search.hints:
            boxes = boxes if boxes.has(hint) else boxes.noting(hint, np.full(boxes.lo.shape, np.nan))
        if len(boxes) and not all(map(boxes.has, self._search.lasting)):
            raise self._refusal("was made with another method")
        return boxes
