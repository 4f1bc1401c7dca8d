"""Nested plain data as JSON and one run of bytes, exactly, and without running code on reading."""

import json
import math
from collections.abc import Callable

import numpy as np


def pack(tree: object) -> tuple[bytes, bytes]:
    """The tree's structure, and its arrays. Raises `TypeError` for a leaf that is not plain."""
    data = bytearray()

    def encode(node: object) -> object:
        if isinstance(node, np.ndarray | np.generic) and node.dtype.kind in "biufcmMSU":
            array, start = np.asarray(node), len(data)
            # The order is kept, because the rounding of a matrix product depends on it.
            data.extend(array.tobytes("A"))
            kind = "array" if isinstance(node, np.ndarray) else "scalar"
            return [kind, array.dtype.str, array.shape, np.isfortran(array), start]
        if node is None or isinstance(node, bool | int | float | str):
            return node
        if isinstance(node, complex):
            return ["complex", node.real, node.imag]
        if isinstance(node, dict):
            return ["dict", *([encode(key), encode(value)] for key, value in node.items())]
        if isinstance(node, list | tuple):
            return ["list" if isinstance(node, list) else "tuple", *map(encode, node)]
        raise TypeError(
            f"a checkpoint cannot hold a {type(node).__name__}, only numbers, text, arrays, and "
            "lists, tuples and dicts of them"
        )

    return json.dumps(encode(tree)).encode(), bytes(data)


def unpack(structure: bytes, data: bytes) -> object:
    def array(dtype: str, shape: list[int], fortran: bool, start: int) -> np.ndarray:
        flat = np.frombuffer(data, dtype, math.prod(shape), start).copy()
        return flat.reshape(shape, order="F" if fortran else "C")

    builders: dict[str, Callable[..., object]] = {
        "array": array,
        "scalar": lambda *place: array(*place)[()],
        "complex": complex,
        "dict": lambda *pairs: {decode(key): decode(value) for key, value in pairs},
        "list": lambda *items: list(map(decode, items)),
        "tuple": lambda *items: tuple(map(decode, items)),
    }

    def decode(node: object) -> object:
        return builders[node[0]](*node[1:]) if isinstance(node, list) else node

    return decode(json.loads(structure))
