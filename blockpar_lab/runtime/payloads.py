"""How the contents of a message are copied and counted."""

import contextlib
import io
import marshal
import pickle
from collections.abc import Mapping
from enum import Enum
from types import CodeType, FunctionType
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import cloudpickle
import numpy as np

# With protocol 5 a read-only array would arrive read-only.
PROTOCOL = 4
SHORT = 2**16  # bytes; in a longer message, copying is all that counts
_SCALARS = (int, float, type(None), np.number, np.bool_, Enum)
_IMMUTABLE = frozenset({int, float, bool, str, bytes, type(None), np.float64, np.int64})


class Frozen:
    """Marks large data that no node changes: make its class a subclass of this one.

    Simulated nodes then share one instance, and engines get a copy.
    """


class Labelled(NamedTuple):
    """A payload with a label for checking. Like an MPI tag, the label counts no bytes."""

    label: Any
    payload: Any


class _PlainPickler(pickle.Pickler):
    """Gives up on code that the receiver could not import, such as a notebook's."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, (type, FunctionType)) and item.__module__ == "__main__":
            raise pickle.PicklingError
        return NotImplemented


class _CodePickler(cloudpickle.Pickler):
    """Keeps the name of a function's file, which cloudpickle drops and tracebacks need."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, CodeType):
            return marshal.loads, (marshal.dumps(item),)
        return super().reducer_override(item)


class _CopyPickler(_CodePickler):
    """Makes copies within this process, which share their class and their `Frozen` data.

    Unpickling a notebook's class here would tie its methods to a frozen copy of the globals.
    """

    def reducer_override(self, item: Any) -> Any:
        if _is_shared(item):
            _shared[id(item)] = item
            return _with_id, (id(item),)
        return super().reducer_override(item)


_shared: WeakValueDictionary[int, Any] = WeakValueDictionary()


def _is_shared(item: Any) -> bool:
    if isinstance(item, type):
        return item.__module__ == "__main__" or "<" in item.__qualname__
    return isinstance(item, Frozen)


def _with_id(key: int) -> Any:
    return _shared[key]


def encode(payload: Any) -> bytes:
    """Pickle a payload. The slower cloudpickle is used only where code has to travel too."""
    if not cloudpickle.list_registry_pickle_by_value():
        with contextlib.suppress(Exception):  # a lambda or a closure, say
            return _dump(_PlainPickler, payload)
    return _dump(_CodePickler, payload)


def _dump(pickler: Any, payload: Any, protocol: int = PROTOCOL) -> bytes:
    buffer = io.BytesIO()
    pickler(buffer, protocol).dump(payload)
    return buffer.getvalue()


def is_plain(payload: Any) -> bool:
    """Whether any pickle can carry it as it is: numbers, arrays, and tuples or lists of them."""
    kind = type(payload)
    if kind is np.ndarray:
        return payload.flags.writeable and not payload.dtype.hasobject  # type: ignore[no-any-return]
    if kind is tuple or kind is list or (_is_named_tuple(payload) and _is_ours(kind)):
        return all(map(is_plain, payload))
    return kind in _IMMUTABLE


def _bare_array(array: Any) -> Any:
    """Reduce an array to its buffer. NumPy's way pickles the dtype, which slows short messages."""
    if array.dtype.kind not in "fiub" or not array.flags.c_contiguous or not array.size:
        return array.__reduce_ex__(5)
    return np.ndarray, (array.shape, array.dtype.str, pickle.PickleBuffer(array))


class _QuickPickler(pickle.Pickler):
    dispatch_table = {np.ndarray: _bare_array}  # noqa: RUF012


def encode_plain(payload: Any, nbytes: int) -> bytes:
    """Pickle a payload that `is_plain`. An array is copied once here, and once by `decode`."""
    return _dump(_QuickPickler, payload, 5) if nbytes < SHORT else pickle.dumps(payload, 5)


def _is_named_tuple(item: Any) -> bool:
    return isinstance(item, tuple) and hasattr(item, "_make") and not hasattr(item, "__dict__")


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("blockpar_lab.")


def decode(data: bytes) -> Any:
    return pickle.loads(data)


def copy_of(payload: Any) -> Any:
    """Copy a payload as sending it would. Arrays, numbers and tuples of them need no pickling."""
    kind: Any = type(payload)
    if kind in _IMMUTABLE:
        return payload
    if kind is np.ndarray and not payload.dtype.hasobject:
        return payload.copy(order="A")
    if kind is tuple or kind is list:
        return kind(map(copy_of, payload))
    if _is_named_tuple(payload):
        return kind._make(map(copy_of, payload))
    return decode(_dump(_CopyPickler, payload))


def payload_size(payload: Any) -> int:
    """The bytes of the numbers in a message. Pickle's own framing would vary between versions.

    >>> payload_size((np.zeros(10), 3, "abc"))
    91
    """
    if isinstance(payload, np.ndarray) and not payload.dtype.hasobject:
        return payload.nbytes
    if isinstance(payload, (tuple, list)):
        return sum(map(payload_size, payload[1:] if type(payload) is Labelled else payload))
    if isinstance(payload, _SCALARS):
        return 8
    if isinstance(payload, (bytes, str)):
        return len(payload if isinstance(payload, bytes) else payload.encode(errors="replace"))
    if isinstance(payload, Mapping):
        return sum(map(payload_size, payload.values()))
    return len(encode(payload))
