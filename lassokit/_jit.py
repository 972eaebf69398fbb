"""How kernels are compiled: by Numba, at their first call, with a disk cache, and without the GIL.

Set NUMBA_DISABLE_JIT=1 to run the same code as plain Python and step through it.
"""

import functools
import inspect
import os
import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any, ClassVar, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import ccallback, cgutils, event

from lassokit._disk_cache import PACKAGE, cache_on_disk, checksum
from lassokit.errors import warn

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

# Reordering a sum lets a loop use vector instructions. Infinities and NaN keep their meaning.
_VECTORISED = {"reassoc", "contract"}
_INNER = {"fastmath": _VECTORISED, "error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True}
_NUMBER_TYPES = (float, int, "float", "int")  # as annotations
_OUR_FILES = f"{PACKAGE}{os.sep}"
_DISABLED = numba.config.DISABLE_JIT  # type: ignore[attr-defined]


def kernel(function: Function) -> Function:
    """Compile `function` at its first call. Sums may be reordered, and dividing by 0 gives ∞."""
    return _compile(function, fastmath=_VECTORISED)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that creates no array. It keeps no reference counts, so it compiles and runs faster."""
    return _compile(function, fastmath=_VECTORISED, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A `lean_kernel` that only kernels call. Leaving out its entrance from Python saves compiling."""
    return function if _DISABLED else cast(Function, numba.extending.register_jitable(**_INNER)(function))


def strict_kernel(function: Function) -> Function:
    """Like `kernel`, but every floating-point operation is done exactly as written."""
    return _compile(function, fastmath=False)


def _compile(function: Function, **options: Any) -> Function:
    if _DISABLED:
        return function
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    cache_on_disk(compiled, function)
    return cast(Function, compiled)


# Methods of named tuples, for use inside kernels.

_METHODS: dict[str, dict[type, Any]] = {}


class _TupleWithMethods(numba.types.NamedTuple):
    """Numba's type for these tuples alone, so that other people's named tuples gain no methods."""

    def __init__(self, fields: list[Any], cls: type) -> None:
        # A cached kernel holds a copy of the methods, though its file may not import theirs.
        self.source = checksum(inspect.getfile(cls))
        super().__init__(fields, cls)
        self.name += f"_{self.source:x}"  # the files of the cache are named after the types

    @property
    def key(self) -> tuple[Any, ...]:
        return *super().key, self.source


numba.extending.register_model(_TupleWithMethods)(numba.extending.models.TupleModel)


def compiled_methods(cls: Class) -> Class:
    """Let kernels call the methods of a NamedTuple. Each becomes a `lean_kernel`.

    Classes with methods of the same name can stand in for each other: a kernel is compiled once for each.
    """
    numba.extending.typeof_impl.register(cls)(
        lambda value, context: _TupleWithMethods([numba.typeof(field) for field in value], cls)
    )
    for name, method in list(vars(cls).items()):
        if inspect.isfunction(method) and not name.startswith("_") and not _DISABLED:
            if name not in _METHODS:
                _declare_method(name, method)
            _METHODS[name][cls] = method
            setattr(cls, name, lean_kernel(method))
    return cls


def _declare_method(name: str, model: Callable[..., Any]) -> None:
    owners = _METHODS[name] = {}

    @functools.wraps(model)  # Numba wants the method's own signature here
    def choose(self: Any, *arguments: Any) -> Any:
        return owners.get(self.instance_class)

    overload: Any = numba.extending.overload_method  # whose annotations leave out these two arguments
    overload(_TupleWithMethods, name, jit_options=_INNER, strict=False)(choose)


# Functions of floats, handed to kernels as arguments.


def callback(function: Callable[..., float]) -> Any:
    """Compile a function of floats, so that one cached kernel can take any such function and `call` it.

    What is passed is the address of the machine code. Passing the function itself costs 50 µs a time.
    Numba takes the globals that a function reads as constants, so a change in one means compiling again.
    """
    if _DISABLED:
        return function
    return _compiled_callback(function, () if is_ours(function) else constants(function)).address


def call(function: Any, arguments: tuple[float, ...]) -> float:
    """`function(*arguments)`, for a `callback` inside a kernel."""
    return float(function(*arguments))


@numba.extending.intrinsic
def _call_address(context: Any, function: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        double = ir.DoubleType()
        pointer = builder.inttoptr(values[0], ir.FunctionType(double, [double] * len(arguments)).as_pointer())
        return builder.call(pointer, cgutils.unpack_tuple(builder, values[1]))

    return numba.float64(function, numba.types.UniTuple(numba.float64, len(arguments))), emit


if not _DISABLED:
    call = _call_address  # type: ignore[assignment]


def is_ours(function: Any) -> bool:
    """Whether a function is part of lassokit, and not a user's."""
    return isinstance(function, FunctionType) and function.__code__.co_filename.startswith(_OUR_FILES)


def constants(function: Callable[..., float]) -> tuple[tuple[str, Any], ...]:
    """The names and present values of the numbers that a function reads from outside itself."""
    function = getattr(function, "py_func", function)
    names = function.__code__.co_names
    outside = {name: function.__globals__[name] for name in names if name in function.__globals__}
    outside |= inspect.getclosurevars(function).nonlocals if function.__closure__ else {}
    for label, module in list(outside.items()):
        if inspect.ismodule(module):
            outside |= {f"{label}.{name}": vars(module)[name] for name in names if name in vars(module)}
    return tuple(
        (name, repr(value.tolist() if isinstance(value, np.ndarray) else value))
        for name, value in outside.items()
        if isinstance(value, int | float | tuple | np.generic | np.ndarray)
    )


class ScalarFunctions:
    """The base of a penalty or a family that is defined by a few functions of floats."""

    _function_names: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls, **options: Any) -> None:
        """Warn of a parameter that cannot reach the functions, since the fit would quietly use 0 for it."""
        super().__init_subclass__(**options)
        if cls.__module__.startswith("lassokit.") or not vars(cls).keys() & set(cls._function_names):
            return
        fields = [name for name, kind in inspect.get_annotations(cls).items() if kind in _NUMBER_TYPES]
        has_shape = any("shape" in vars(base) for base in cls.__mro__ if base is not ScalarFunctions)
        if fields and not has_shape and "shape" not in fields:
            warn(
                f"{cls.__name__} has the field `{fields[0]}` but no `shape` property, so its functions will "
                f"receive shape = 0. Add a property `shape` that returns self.{fields[0]}."
            )

    @property
    def shape(self) -> float:
        """The parameter that is passed to the three functions."""
        return 0.0

    def _callbacks(self) -> list[Any]:
        functions = tuple([getattr(self, name) for name in self._function_names])
        if ours := _our_callbacks(functions):  # which need none of the checks below
            return ours
        if (sent := vars(self).get("_constants_when_sent")) and sent != self._constants():
            raise ValueError(
                f"{type(self).__name__} reads a global variable whose value is not the same here as in the "
                "process that sent or saved it. Make the value a field, and pass it through `shape`."
            )
        if np.ndim(self.shape) != 0:
            raise TypeError(f"The `shape` of {type(self).__name__} must be one number, not {self.shape!r}.")
        return [callback(function) for function in functions]

    def _constants(self) -> list[Any]:
        functions = [getattr(self, name) for name in self._function_names]
        return [constants(function) for function in functions if not is_ours(function)]

    def __getstate__(self) -> dict[str, Any]:
        # A worker imports a user's module afresh, and so would not see a global that has been changed since.
        return {"_constants_when_sent": self._constants(), **vars(self)}


@functools.lru_cache(maxsize=64)
def _our_callbacks(functions: tuple[Callable[..., float], ...]) -> list[Any]:
    """Their callbacks, or none if any is a user's. Every fold of every resample asks for them."""
    return [callback(function) for function in functions] if all(map(is_ours, functions)) else []


@functools.cache
def _compiled_callback(function: Callable[..., float], frozen: tuple[Any, ...]) -> Any:
    function = getattr(function, "py_func", function)
    signature = (numba.float64,) * function.__code__.co_argcount, numba.float64
    compiled = ccallback.CFunc(function, signature, locals={}, options={"error_model": "numpy"})
    if is_ours(function):  # a user's may depend on anything, so it is compiled afresh in each process
        cache_on_disk(compiled, function)
    try:
        compiled.compile()
    except numba.core.errors.NumbaError as error:
        raise TypeError(
            f"Numba cannot compile {function.__qualname__}. It must be a @staticmethod that takes floats and "
            "returns one, using only arithmetic, `math`, `min` and `max`. It cannot use `self`, or call a "
            "function of your own. The message above has the details."
        ) from error
    return compiled


class _Notice(event.Listener):
    """Say once why the first fit is slow. Loading from the cache does not trigger it."""

    said = False

    def on_start(self, started: Any) -> None:
        # Every compilation in the process comes here, whoever's it is, so nothing may be taken for granted.
        function = getattr((started.data or {}).get("dispatcher"), "py_func", None)
        if is_ours(function) and not self.said and not os.environ.get("LASSOKIT_QUIET"):
            self.said = True
            print("lassokit: compiling a solver; this takes a few seconds, once.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
