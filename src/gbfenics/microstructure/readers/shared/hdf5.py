"""Opening an HDF5 file, and listing its arrays."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from gbfenics.errors import InputError

MARK = b"\x89HDF"


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Damage may show only when an array is read, so the whole block is guarded."""
    try:
        with ExitStack() as stack:
            yield _opened(path, stack)
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"is damaged or cut short ({error}); copy or write it again") from None


def _opened(path: Path, stack: ExitStack) -> Any:
    """HDF5 shares a file that the user has open, unsaved changes included, but only with the same locking."""
    import h5py

    for locking in (False, None, True, "best-effort"):
        with suppress(OSError):
            return stack.enter_context(h5py.File(path, "r", locking=locking))
    return stack.enter_context(h5py.File(stack.enter_context(path.open("rb")), "r"))


def datasets(group: Any) -> dict[str, Any]:
    """By their paths below `group`. None is read yet, and no link is followed."""
    import h5py

    found: dict[str, Any] = {}
    group.visititems(lambda name, item: found.update({name: item} if isinstance(item, h5py.Dataset) else {}))
    return found
