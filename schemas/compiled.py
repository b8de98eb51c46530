"""Compiling a kernel with numba. That is slow to import, so import a kernel only where it is used.

A kernel is compiled as it is defined, for the types in its annotations alone, so no call can stall on the compiler.
"""

from collections.abc import Callable
from hashlib import sha256
from pickle import UnpicklingError
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import DTypeLike, NDArray

F = TypeVar("F", bound=Callable[..., Any])
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean, None: numba.void}
# No kernel allocates, so none need count references to its arrays, which would take most of its time.
_SETTINGS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def array_of(dtype: DTypeLike, *, writable: bool = False) -> Any:
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), 1, "C", readonly=not writable)


Bytes = Annotated[NDArray[np.uint8], array_of(np.uint8)]
Ints = Annotated[NDArray[np.int64], array_of(np.int64)]
Floats = Annotated[NDArray[np.float64], array_of(np.float64)]
# A kernel writes to these.
OutBytes = Annotated[NDArray[np.uint8], array_of(np.uint8, writable=True)]
OutInts = Annotated[NDArray[np.int64], array_of(np.int64, writable=True)]
OutFloats = Annotated[NDArray[np.float64], array_of(np.float64, writable=True)]
OutMask = Annotated[NDArray[np.bool_], array_of(np.bool_, writable=True)]


class _Cache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load a kernel without numba's compiler, which takes half a second and 50 MB, and which none here needs."""
        return self._load_overload(sig, target_context)


def kernel(function: F) -> F:
    """A function that Python calls. Its machine code is kept on disk, if there is a folder that can be written to."""
    function.__qualname__ += f"_{_fingerprint(function)}"  # numba names the file after this.
    if numba.config.DISABLE_JIT:
        return function
    try:
        compiled: Any = numba.njit(**_SETTINGS)(function)
        compiled._cache = _Cache(function)
        compiled.compile(_signature(function))
        compiled.disable_compile()
        return cast(F, compiled)
    except (RuntimeError, OSError, EOFError, UnpicklingError):  # No such folder, a full disk, or a damaged file.
        return cast(F, numba.njit(_signature(function), **_SETTINGS)(function))


def part_of_kernel(function: F) -> F:
    """A function that only the kernels of its file call. It is compiled into them, unless they are found on disk."""
    return cast(F, numba.extending.register_jitable(forceinline=True, **_SETTINGS)(function))


def _fingerprint(function: Callable[..., Any]) -> str:
    """A hash of what is compiled into a kernel from outside its file. numba notices a change in that file alone."""
    named = sorted((name, value) for name, value in function.__globals__.items() if name.isupper())
    constants = [(name, value) for name, value in named if isinstance(value, int | float | str | bytes | np.dtype)]
    return sha256(repr((constants, _SETTINGS, numba.config.BOUNDSCHECK)).encode()).hexdigest()[:12]


def _signature(function: Callable[..., Any]) -> Any:
    *arguments, result = map(_compiled_type, function.__annotations__.values())
    return result(*arguments)


def _compiled_type(annotation: Any) -> Any:
    if get_origin(annotation) is tuple:
        return numba.types.Tuple(list(map(_compiled_type, get_args(annotation))))
    return annotation.__metadata__[0] if get_origin(annotation) is Annotated else _SCALARS[annotation]
