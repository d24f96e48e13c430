"""Finding the parts of Numba that are not public, and that any release may move or remove."""

import importlib
import operator
import re
from typing import Any

import numba

OLDEST, NEWEST = (0, 61), (0, 68)  # The releases of Numba that the tests have passed on.

# Spans, lanes and linking emit LLVM code through these, and nothing public can stand in for them.
_ESSENTIAL = {
    "numba.core.cgutils": (
        "ValueStructProxy._getvalue",
        "create_struct_proxy",
        "get_or_insert_function",
        "int32_t",
        "true_bit",
        "unpack_tuple",
        "voidptr_t",
    ),
    "numba.core.base": (
        "BaseContext.add_linking_libs",
        "BaseContext.call_internal",
        "BaseContext.get_abi_sizeof",
        "BaseContext.make_array",
        "BaseContext.pack_value",
        "BaseContext.populate_array",
        "BaseContext.unpack_value",
    ),
    "numba.core.typing.templates": ("AbstractTemplate", "infer_global"),
    "numba.core.callconv": ("CPUCallConv.return_user_exc",),
}


def find(module: str, name: str) -> Any:
    """Return what a dotted name stands for in one of Numba's modules, or None if it is missing."""
    try:
        return operator.attrgetter(name)(importlib.import_module(module))
    except (ImportError, AttributeError):
        return None


def is_tested() -> bool:
    release = tuple(map(int, re.findall(r"\d+", numba.__version__)[:2]))
    return OLDEST <= release <= NEWEST


def require_essentials() -> None:
    """Raise ImportError if this Numba lacks a part without which no kernel compiles."""
    for module, names in _ESSENTIAL.items():
        for name in names:
            if find(module, name) is None:
                span = "{}.{} to {}.{}".format(*OLDEST, *NEWEST)
                raise ImportError(
                    f"fastauction needs {module}.{name}, which Numba {numba.__version__} lacks. "
                    f"It supports Numba {span}: install one of those, or a newer fastauction"
                )
