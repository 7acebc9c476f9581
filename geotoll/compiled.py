"""Compiled kernels and the threads that run them."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function on first use, cache it on disk, and let it run outside the GIL.

    It works in arrays that it is given. That spares it atomic reference counts whenever it
    passes them on.
    """
    return _compiled(function, allocates=False)


def allocating_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that makes arrays of its own."""
    return _compiled(function, allocates=True)


def _compiled(function: Function, *, allocates: bool) -> Function:
    """Numba caches beside the source, or else in the user's cache; failing both, do without."""
    dispatcher = numba.njit(**_OPTIONS, _nrt=allocates)(function)
    with suppress(RuntimeError, AttributeError):
        dispatcher.enable_caching()
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Compile a small helper into the kernels that call it."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def thread_count() -> int:
    """Return ``GEOTOLL_THREADS``, or else the number of cores that this process may use."""
    setting = os.environ.get("GEOTOLL_THREADS", "")
    return max(1, int(setting)) if setting.isdecimal() else int(numba.config.NUMBA_NUM_THREADS)


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # A forked child inherits the pool but not its threads, so each process has its own.
    return ThreadPoolExecutor(threads, thread_name_prefix="geotoll")


def in_parallel(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply a function that spends its time in kernels to each item, keeping their order."""
    threads = thread_count()
    # A worker must not wait for itself.
    on_worker = threading.current_thread().name.startswith("geotoll")
    if threads == 1 or len(items) < 2 or on_worker:
        return [function(item) for item in items]
    return list(_pool(threads, os.getpid()).map(function, items))


@contextmanager
def on_first_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call ``announce`` once, should a kernel need compiling inside this context."""
    pending = [announce]

    class Watcher(event.Listener):
        def on_start(self, _: object) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Watcher()):
        yield
