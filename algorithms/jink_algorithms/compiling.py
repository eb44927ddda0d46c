"""The two decorators that compile kernels, and the folder in which the machine code is kept."""

import atexit
import contextlib
import functools
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from jink_algorithms.numba_parts import InliningCompiler, LightCache

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_SETTINGS = ("config", "presets", "methods")  # kernels are handed these as arguments, and read nothing from them
_IMPORT = re.compile(r"^from jink_algorithms\.([\w.]+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a small function that only other kernels call. It is inlined, and cannot allocate."""
    # Without the runtime (`_nrt`), taking a row of an array costs no atomic reference count.
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", pipeline_class=InliningCompiler, **options)(function))


def batch_kernel(function: Function) -> Function:
    """Compile a loop over tracks or plots that Python calls, on its first use, and keep it on disk.

    Division by zero gives NaN instead of raising, so that one track's failure leaves the others alone.
    """
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder() / _fingerprint(function.__module__.partition(".")[2]))
    try:
        compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
        compiled._cache = LightCache(function)
        return cast(Function, compiled)
    finally:
        numba.config.CACHE_DIR = users_folder


def wanted_folder() -> Path:
    """`JINK_CACHE_DIR`, else in the user's cache folder."""
    folder = Path(os.environ.get("JINK_CACHE_DIR") or Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "jink")
    with contextlib.suppress(RuntimeError):  # a user with no home, as in a container
        return folder.expanduser()
    return Path(os.devnull)


@functools.cache
def cache_folder() -> Path:
    """The wanted folder or, if that cannot be written, a temporary stand-in for it."""
    folder = wanted_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return _stand_in(folder.absolute())
    return folder


def _stand_in(folder: Path) -> Path:
    """A folder for this process alone, with a link to each kernel in `folder`.

    numba reads no folder that it cannot write. It saves by renaming, which replaces a link and leaves its target alone.
    """
    temporary = Path(tempfile.mkdtemp(prefix="jink-"))
    atexit.register(shutil.rmtree, temporary, ignore_errors=True)
    with contextlib.suppress(OSError):  # whatever is not linked is compiled
        for file in folder.glob("*/*/*.nb[ci]"):
            if os.access(file, os.R_OK):
                link = temporary / file.relative_to(folder)
                link.parent.mkdir(parents=True, exist_ok=True)
                link.symlink_to(file)
    return temporary


@functools.cache
def _fingerprint(module: str) -> str:
    """A hash of a module and of all that it imports: numba alone would miss an edit to a callee in another file."""
    path = _PACKAGE.joinpath(*module.split("."))
    source = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text(encoding="utf-8")
    imported = "".join(_fingerprint(name) for name in _IMPORT.findall(source) if name not in _SETTINGS)
    return hashlib.sha256((source + imported).encode()).hexdigest()[:16]
