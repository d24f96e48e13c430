"""Replace a file only once its successor is whole."""

import contextlib
import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield an empty hidden file beside `path`, with the same suffix, to be written.

    If the block succeeds, that file is flushed to disk and renamed over `path`. Otherwise it is
    removed, and `path` keeps what it held.
    """
    given = Path(path)
    if given.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(given))
    if given.exists() and not given.is_file():
        # A pipe or a device has no old contents to protect, and renaming would destroy it.
        yield given
        return
    target = Path(os.path.realpath(given))  # A symbolic link stays one.
    draft = target.with_name(f".{target.stem[:40]}.{secrets.token_hex(6)}{target.suffix[:20]}")
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        draft.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, draft)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    except OSError as error:
        # The user knows the file by the name they gave, not by the draft's.
        if error.errno is not None and str(error.filename) in ("None", str(draft)):
            error.filename = str(given)
        raise
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
