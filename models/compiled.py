"""Loops that numba compiles. Importing numba takes half a second, so it waits for the first call of one."""

import logging
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger("hozen").warning(
        "No folder can keep compiled code, so each run compiles it again. "
        "Set NUMBA_CACHE_DIR to a folder that you can write."
    )


class _Kernel:
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.function, self.options = function, {"nogil": True, **options}
        update_wrapper(self, function)

    @cached_property
    def dispatcher(self) -> Any:
        import numba

        names = self.function.__globals__
        for name in self.function.__code__.co_names:  # numba must find its own objects in the kernels called
            if isinstance(names.get(name), _Kernel):
                names[name] = names[name].dispatcher
        try:
            return numba.njit(cache=True, **self.options)(self.function)
        except RuntimeError:  # a read-only install, and no home; a shared folder would let others plant code
            _warn_of_no_cache()
            return numba.njit(**self.options)(self.function)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.dispatcher(*args, **kwargs)


def compiled(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit` with these options, kept on disk wherever that is possible."""
    return lambda function: cast(Function, _Kernel(function, options))
