"""Where a compiled kernel is kept between runs.

numba renews a kernel when its own file changes. But the machine code also holds the kernels that it calls, the global
constants that it reads and the order of its named tuples' fields, and those may be in other files. So they are added to
the key here. See "Caveats" in https://numba.readthedocs.io/en/stable/developer/caching.html.
"""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.types import BaseTuple


class KernelCache(FunctionCache):
    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel

    def _index_key(self, sig: tuple[Any, ...], codegen: Any) -> tuple[Any, ...]:
        """numba asks for this at a kernel's first call, when all that it names has been defined."""
        parts = [*_value_parts(self._kernel, [], set()), *_field_names(sig)]
        digest = hashlib.sha256(repr(parts).encode()).hexdigest()
        return (*super()._index_key(sig, codegen), digest)

    def save_overload(self, sig: tuple[Any, ...], data: Any) -> None:
        """A full disk only means that the next run compiles again."""
        try:
            super().save_overload(sig, data)
        except OSError:
            with suppress(OSError):
                self.flush()  # numba writes its index first, which may now name an older kernel's file


def _function_parts(function: FunctionType, seen: set[object]) -> Iterator[object]:
    """A function's code, and every global value and default that it can reach."""
    names: list[str] = []
    for code in _codes(function.__code__):
        yield code.co_code, code.co_names, [each for each in code.co_consts if not isinstance(each, CodeType)]
        names += code.co_names
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    for value in (*used, function.__defaults__):
        yield from _value_parts(value, names, seen)


def _value_parts(value: Any, names: list[str], seen: set[object]) -> Iterator[object]:
    """What numba takes from a global value. Of a module, that is the members with these names."""
    if isinstance(value, Dispatcher):
        yield value.py_func.__qualname__, sorted(value.targetoptions.items())
        if value not in seen:
            seen.add(value)
            yield from _function_parts(value.py_func, seen)
    elif isinstance(value, ModuleType):
        members = [vars(value)[name] for name in names if name in vars(value) and _is_own(value)]
        for member in members:
            if not isinstance(member, ModuleType):
                yield from _value_parts(member, names, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", None)
        for item in value:
            yield from _value_parts(item, names, seen)
    elif callable(value):  # a named tuple's class, or a library's function, whose text would hold its address
        yield getattr(value, "__name__", None), getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
    else:
        yield value


def _is_own(module: ModuleType) -> bool:
    """numpy's members are compiled from numba's own code, and which of them are loaded varies from run to run."""
    return module.__name__.partition(".")[0] != "numpy"


def _codes(code: CodeType) -> Iterator[CodeType]:
    """This code, and that of the functions and comprehensions in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _field_names(types: Any) -> Iterator[object]:
    """Those of the named tuples among these numba types, at any depth."""
    for each in types:
        if isinstance(each, BaseTuple):
            yield getattr(each, "fields", None)
            yield from _field_names(each)
