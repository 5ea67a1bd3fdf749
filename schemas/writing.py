"""Says which file could not be written and why, whichever library was writing it."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from schemas.findings import Finding, RailregenError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT)


def cause_in(error: BaseException, codes: tuple[int, ...] = NO_ROOM) -> str | None:
    """Returns the system's words for one of these failures, if an error has them. Libraries wrap them in their own."""
    return next((cause for cause in map(os.strerror, codes) if cause in str(error)), None)


def unwritable(path: Path, cause: str | None) -> RailregenError:
    return RailregenError([Finding("error", f"cannot be written: {cause}.", str(path))])


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Raises `RailregenError` at this path if the block fails to write."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise unwritable(path, error.strerror or cause_in(error) or str(error)) from error
    except Exception as error:
        if cause := cause_in(error, (*NO_ROOM, errno.EFBIG)):
            raise unwritable(path, cause) from error
        raise
