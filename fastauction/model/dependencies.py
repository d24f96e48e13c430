"""Optional dependencies, imported when first needed."""

import importlib
from typing import Any

_PACKAGES = {
    "plot": "matplotlib",
    "data": "pandas pyarrow",
    "excel": "openpyxl",
    "dask": "distributed pandas pyarrow",
    "testing": "hypothesis",
}


def require(module: str, extra: str) -> Any:
    """Import `module`, or say how to install the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ModuleNotFoundError(
            f"this needs {package}, which comes with the '{extra}' extra. "
            f"Run pip install {_PACKAGES[extra]}, "
            f'or in a clone of fastauction: pip install ".[{extra}]"',
            name=package,
        ) from error
