"""Compiling kernels, and running them side by side.

Kernels are serial and release the GIL; a thread pool supplies the parallelism, because Numba's own
breaks under fork and Dask. Work is always split by the data and never by the number of threads, or
else merged in an order that the split cannot change, so that results do not depend on the machine.
"""

import contextlib
import contextvars
import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from cachenet._base.errors import InputError
from cachenet._base.kernel_cache import KernelCache
from cachenet._base.progress import search_clock

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")

# Numba compiles a helper again for each width of integer and each literal, so kernels widen what they pass.
wide: Callable[[Any], int] = cast(Any, np.int64)


class _CompileTimer(event.Listener):
    def on_start(self, event: Any) -> None:
        search_clock.pause()

    def on_end(self, event: Any) -> None:
        search_clock.resume()


event.register("numba:compile", _CompileTimer())


def kernel(function: F) -> F:
    """Compile a function that Python calls. It works in arrays that the caller allocates.

    Without allocation there is no reference counting, which would dominate loops over named tuples.
    """
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False)(function)
    if isinstance(compiled, Dispatcher):  # not so under NUMBA_DISABLE_JIT
        with contextlib.suppress(RuntimeError):  # raised where no folder is writable
            cast(Any, compiled)._cache = KernelCache(function)
    return cast(F, compiled)


def helper(function: F, forceinline: bool = False) -> F:
    """Compile a function that only kernels call. It is cached as part of them."""
    options = {
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "_nrt": False,
        "forceinline": forceinline,
    }
    return cast(F, numba.njit(error_model="numpy", **options)(function))


def inlined(function: F) -> F:
    """A helper on a hot path, where passing a named tuple's many fields would cost more than its work."""
    return helper(function, forceinline=True)


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """In a kernel, ask the processor to fetch `array[index]` now, for use a little later."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], shape)
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # to read, to keep, as data
        return context.get_dummy_value()

    return numba.void(array, index), emit


@functools.cache
def load_numba() -> None:
    """What the first kernel would do, which takes long enough to be worth doing while files are read."""
    with global_compiler_lock:
        cpu_target.target_context.refresh()


def thread_count() -> int:
    """`CACHENET_THREADS`, else the cores that this process may use."""
    setting = os.environ.get("CACHENET_THREADS")
    if not setting:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"CACHENET_THREADS is {setting!r}", "Set it to a whole number from 1 up.")
    return int(setting)


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool for each process: a forked child inherits the parent's pool but not its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix=f"cachenet-{process}")


def in_parallel(function: Callable[[T], R], tasks: Iterable[T]) -> list[R]:
    """The function's results for the tasks, in order. A task must not call this itself."""
    pending, threads = list(tasks), thread_count()
    if threads == 1 or len(pending) <= 1:
        return [function(task) for task in pending]
    return list(_pool(threads, os.getpid()).map(function, pending))


def side_by_side(first: Callable[[], Any], *others: Callable[[], Any]) -> list[Any]:
    """The results of unlike jobs, which may themselves work `in_parallel`. The first has this thread."""
    if thread_count() == 1:
        return [job() for job in (first, *others)]
    with ThreadPoolExecutor(thread_count() - 1) as pool:
        pending = [pool.submit(contextvars.copy_context().run, job) for job in others]
        return [first(), *(future.result() for future in pending)]


def spans(count: int, work: float, grain: float = 2e5) -> list[tuple[int, int]]:
    """Ranges that cover `count` things, as many as `work` elementary steps are worth sharing out."""
    parts = int(max(1, min(count, 32, work / grain)))
    return [(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
