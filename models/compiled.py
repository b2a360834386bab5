"""Loops that numba compiles.

Loading numba takes most of a second, so that waits for the first call of a kernel. A kernel that can say how
long Python would take is run as plain Python instead, until such calls have used up about half of that.
"""

import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, update_wrapper
from types import FunctionType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def warn_once(message: str) -> None:
    """Of a fault in the surroundings. Worker processes' warnings also end here, so that each shows once."""
    logging.getLogger("hozen").warning("%s", message)


class _Kernel:
    seconds_left = 0.5
    """For all kernels together to run as plain Python, in this process."""

    def __init__(
        self, function: Callable[..., Any], seconds: Callable[..., float] | None, options: dict[str, Any]
    ) -> None:
        self.function, self.seconds, self.options = function, seconds, {"nogil": True, **options}
        update_wrapper(self, function)

    @property
    def _called(self) -> dict[str, "_Kernel"]:
        names = self.function.__globals__
        return {
            key: names[key] for key in self.function.__code__.co_names if isinstance(names.get(key), _Kernel)
        }

    @cached_property
    def plain(self) -> Callable[..., Any]:
        called = {name: kernel.plain for name, kernel in self._called.items()}
        return FunctionType(self.function.__code__, self.function.__globals__ | called)

    @cached_property
    def dispatcher(self) -> Any:
        import numba

        # numba must find its own objects in the place of the kernels that this one calls
        self.function.__globals__.update({name: kernel.dispatcher for name, kernel in self._called.items()})
        try:
            return numba.njit(cache=True, **self.options)(self.function)
        except RuntimeError:  # a read-only install, and no home; a shared folder would let others plant code
            warn_once(
                "No folder can keep compiled code, so each run compiles it again. "
                "Set NUMBA_CACHE_DIR to a folder that you can write."
            )
            return numba.njit(**self.options)(self.function)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if self.seconds and "numba" not in sys.modules:
            _Kernel.seconds_left -= self.seconds(*args, **kwargs)
            if _Kernel.seconds_left > 0:
                with suppress(ArithmeticError, ValueError):  # where compiled code would give inf or NaN
                    return self.plain(*args, **kwargs)
        return self.dispatcher(*args, **kwargs)


def compiled(seconds: Callable[..., float] | None = None, **options: Any) -> Callable[[Function], Function]:
    """`numba.njit` with these options, kept on disk wherever that is possible.

    `seconds` takes the kernel's arguments, and guesses its time as plain Python. Such a kernel must change
    no argument, and take its functions from `math`, whose results are numba's to the last digit.
    """

    def decorate(function: Function) -> Function:
        return cast(Function, _Kernel(function, seconds, options))

    return decorate
