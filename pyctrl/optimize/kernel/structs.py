"""A C struct whose fields are read from its definition and point at NumPy arrays."""

import ctypes
import re
from typing import Any

import numpy as np

_SCALARS = {"double": ctypes.c_double, "int": ctypes.c_int}
_DTYPES = {"double": np.float64, "int": np.intc}


class Struct:
    """`address` is what C takes. Arrays are shared, not copied, and are kept alive here."""

    def __init__(self, source: str, name: str, **values: Any) -> None:
        body = re.findall(rf"typedef struct {{([^}}]*)}} {name};", source)[0]
        fields = re.findall(r"^\s*(\w+) (\*?)(\w+);", body, re.MULTILINE)
        layout = [(n, ctypes.c_void_p if star else _SCALARS[kind]) for kind, star, n in fields]
        self.fields: Any = type(name, (ctypes.Structure,), {"_fields_": layout})()
        self.address = ctypes.c_void_p(ctypes.addressof(self.fields))
        self._values = values
        for kind, star, field in fields:
            value = values[field]
            if isinstance(value, Struct):
                value = value.address
            elif star:
                assert value.dtype == _DTYPES[kind], field
                assert value.flags.c_contiguous, field
                value = value.ctypes.data
            setattr(self.fields, field, value)


def integers(values: Any) -> np.ndarray:
    return np.ascontiguousarray(values, dtype=np.intc)
