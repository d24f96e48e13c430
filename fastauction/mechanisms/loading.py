"""Loading a user's rule or generator from `file.py:name`, as the command line names them."""

import difflib
import importlib.util
import re
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from ..model.errors import InputError
from .choice import chosen
from .table import MECHANISMS, Mechanism

# By path: the source that was run, and the module that it made.
_loaded: dict[Path, tuple[bytes, ModuleType]] = {}


def load_mechanism(text: str) -> str | Mechanism:
    """Return one of our names as it is, or the mechanism that `file.py:name` stands for."""
    if text in MECHANISMS or not (":" in text or text.endswith(".py")):
        return chosen(text).name
    return chosen(load_object(text, "mechanism"))


def load_object(text: str, field: str | None = None) -> Any:
    """Run the file of `file.py:name`, once, and return its function or mechanism of that name.

    The file may import those beside it. Its `if __name__ == "__main__"` block does not run.
    """
    file, _, name = text.rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise InputError(f"{text!r} must have the form FILE.py:NAME, like rules.py:my_rule", field)
    module = _module_of(file, field)
    if not hasattr(module, name):
        offered = [key for key, value in vars(module).items() if _is_usable(value)]
        close = difflib.get_close_matches(name, offered, n=1)
        hint = f"; did you mean {close[0]}?" if close else ""
        raise InputError(f"{file} defines no {name!r}{hint}", field)
    value = getattr(module, name)
    if not _is_usable(value):
        raise InputError(f"{text} is a {type(value).__name__}, not a function", field)
    return value


def _is_usable(value: object) -> bool:
    return callable(value) or isinstance(value, Mechanism)


def _module_of(file: str, field: str | None) -> ModuleType:
    path = Path(file).expanduser().resolve()
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}", field) from None
    if path in _loaded and _loaded[path][0] == source:
        return _loaded[path][1]

    # A name of its own, so that a file called `random.py` does not replace the standard module.
    name = "_fastauction_file_" + re.sub(r"\W", "_", path.stem)
    specification = importlib.util.spec_from_file_location(name, path)
    assert specification is not None
    module = sys.modules[name] = importlib.util.module_from_spec(specification)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        # From the source, since cached bytecode can miss an edit made within the same second.
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise InputError(f"{file}{_line(error, path)}: {_summary(error)}", field) from error
    _loaded[path] = source, module
    return module


def _line(error: BaseException, path: Path) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    if isinstance(error, SyntaxError) and error.filename == str(path):
        lines.append(error.lineno)
    return f", line {lines[-1]}" if lines else ""


def _summary(error: BaseException) -> str:
    return f"{type(error).__name__}: {error.msg if isinstance(error, SyntaxError) else error}"
