"""Comparing runs bit for bit, and altering their files."""

import io
import json
import struct
import zipfile
from dataclasses import is_dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

VERSION_1 = Path(__file__).parent / "version1"


def bits(value):
    """A form that is equal only if all types and bits are. NumPy's scalars count as Python's."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return float, struct.pack("d", value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if sparse.issparse(value):
        return type(value), bits([value.shape, value.data, value.indices, value.indptr])
    if is_dataclass(value):
        return type(value), bits(vars(value))
    if isinstance(value, dict):
        return dict, {name: bits(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return type(value), [bits(part) for part in value]
    return type(value), value


def members_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def manifest_of(data):
    return json.loads(members_of(data)["manifest.json"])


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", compression) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return packed.getvalue()


def with_manifest(data, manifest):
    return zipped(members_of(data) | {"manifest.json": json.dumps(manifest)})
