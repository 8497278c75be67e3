"""Kernels' machine code, kept so that later runs can call it without the 0.3 s that numba takes to start.

The code is numba's own, with its wrapper that unpacks the arguments and raises the exceptions. It is kept only for
kernels that take plain arrays, numbers and tuples, and give numbers. In any doubt, numba takes over.
"""

import ctypes
import functools
import hashlib
import importlib.machinery
import importlib.util
import logging
import marshal
import os
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

log = logging.getLogger(__name__)

_LAYOUT_FLAGS = 0x0503  # numpy's C_CONTIGUOUS, F_CONTIGUOUS, ALIGNED and WRITEABLE
_HARMLESS_VARIABLES = {"NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS"}
_DIGEST_BYTES = 32


def types_of(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """Tells apart any plain arguments that numba does. It runs at every call, so it must be quick."""
    return tuple(
        [
            (value.dtype, value.ndim, value.flags.num & _LAYOUT_FLAGS)
            if type(value) is np.ndarray
            else (type(value), types_of(value))
            if isinstance(value, tuple)
            else type(value)
            for value in values
        ]
    )


def _describe(value: Any) -> str:
    """`types_of`, in words that mean the same to another process."""
    kind = type(value)
    if kind is np.ndarray and value.dtype.kind in "biuf":
        return f"{value.dtype.str} {value.ndim} {value.flags.num & _LAYOUT_FLAGS}"
    if kind is tuple or (isinstance(value, tuple) and hasattr(kind, "_fields")):
        return f"{kind.__module__}.{kind.__qualname__}{getattr(kind, '_fields', '')}{[*map(_describe, value)]}"
    if kind in (bool, float, type(None)) or (kind is int and abs(value) < 2**63):
        return kind.__name__
    if isinstance(value, np.bool_ | np.integer | np.floating):
        return value.dtype.str
    raise TypeError(f"{kind} is not plain")


class MachineCode:
    """That of one kernel, for arguments of one set of types."""

    def __init__(self, function: Callable[..., Any], fingerprint: str, arguments: tuple[Any, ...]) -> None:
        self._function, self._arguments = function, arguments
        self._version = fingerprint.encode() + function.__code__.co_code

    def load(self) -> Callable[..., Any] | None:
        try:
            for path in filter(Path.is_file, self._paths()):
                stored = path.read_bytes()
                if stored[:_DIGEST_BYTES] == self._digest(stored[_DIGEST_BYTES:]):  # neither damaged nor outdated
                    return _link(self._function.__name__, *marshal.loads(stored[_DIGEST_BYTES:]))
        except Exception:
            log.debug("Machine code not loaded", exc_info=True)
        return None

    def save(self, dispatcher: Any) -> None:
        """From numba's cache, after `dispatcher` has taken these arguments."""
        try:
            paths, contents = self._paths(), marshal.dumps(_extract(dispatcher, self._arguments))
        except Exception:
            log.debug("Machine code not kept", exc_info=True)
            return
        for path in paths:
            draft = path.with_suffix(f".{os.urandom(8).hex()}")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                try:
                    draft.write_bytes(self._digest(contents) + contents)
                    draft.replace(path)
                finally:
                    draft.unlink(missing_ok=True)
                return
            except OSError:
                log.debug("Machine code not written", exc_info=True)

    def _digest(self, contents: bytes) -> bytes:
        return hashlib.sha256(self._version + contents).digest()

    def _paths(self) -> list[Path]:
        """Where numba's cache would be, in its order of preference."""
        settings = {name for name in os.environ if name.startswith("NUMBA_")} - _HARMLESS_VARIABLES
        if settings or Path(".numba_config.yaml").exists() or sys.platform != "linux":
            raise NotImplementedError("numba's settings might change the code, and linking is tested only on Linux")
        code, source = self._function.__code__, Path(self._function.__code__.co_filename)
        if code.co_freevars or code.co_argcount != len(self._arguments) or not source.is_file():
            raise TypeError("closures, defaults and functions without a file are left to numba")
        identity = f"{source.absolute()} {code.co_firstlineno} {_describe(self._arguments)} {_machine()}"
        name = f"{source.stem}.{code.co_name}-{hashlib.sha256(os.fsencode(identity)).hexdigest()[:32]}.code"
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            return [Path(chosen, "dart_py", name)]
        users = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
        return [source.parent / "__pycache__" / name, users / "numba" / "dart_py" / name]


@functools.cache
def _machine() -> str:
    """All that the code depends on, besides the kernel and its arguments."""
    import llvmlite.binding as llvm

    processor = llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    sources = (path.read_bytes() for path in (_numba_folder() / "_version.py", Path(__file__)))
    return f"{processor} {llvm.llvm_version_info} {sys.version} {np.__version__} {[*sources]}"


def _extract(dispatcher: Any, arguments: tuple[Any, ...]) -> tuple[bytes, str, list[str], list[str]]:
    """The arguments of `_link`."""
    import llvmlite.binding as llvm
    from numba import types

    wanted, cache = tuple(map(dispatcher.typeof_pyval, arguments)), dispatcher._cache
    stored = cache._cache_file.load(cache._index_key(wanted, dispatcher.targetctx.codegen()))
    (_, _, (code, bitcode)), description, own, signature, _, _, _, needs_start, others = stored
    result = signature.return_type
    parts = result if isinstance(result, types.BaseAnonymousTuple) else [result]
    if not all(isinstance(part, types.Number | types.Boolean | types.NoneType) for part in parts):
        raise TypeError("the result is not plain")
    if signature.args != wanted or needs_start or any(environment.consts for environment in (own, *others)):
        raise TypeError("the code needs more of numba")
    module = llvm.parse_bitcode(bitcode)
    symbols = [(each.name, each.is_declaration) for each in (*module.functions, *module.global_variables)]
    needed = [name for name, is_outside in symbols if is_outside and not name.startswith("llvm.")]
    environments = [description.env_name, *(environment.env_name for environment in others)]
    return code, description.llvm_cpython_wrapper_name, needed, environments


def _link(name: str, code: bytes, wrapper: str, needed: list[str], environments: list[str]) -> Callable[..., Any]:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    # An engine each, since helpers compiled by different processes may share a name.
    target = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target)
    for symbol in needed:
        if symbol.startswith("numba_"):
            llvm.add_symbol(symbol, _extension("_helperlib").c_helpers[symbol.removeprefix("numba_")])
        elif not llvm.address_of_symbol(symbol):  # LLVM would end the process
            raise LookupError(symbol)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    environment = _extension("_dynfunc").Environment({})
    for address in filter(None, map(engine.get_global_value_address, environments)):
        ctypes.c_void_p.from_address(address).value = id(environment)
    if not (address := engine.get_function_address(wrapper)):
        raise LookupError(wrapper)
    return _extension("_dynfunc").make_function(sys.modules[__name__], name, "", address, environment, (engine,))


@functools.cache
def _numba_folder() -> Path:
    spec: Any = importlib.util.find_spec("numba")
    return Path(spec.origin).parent


@functools.cache
def _extension(name: str) -> ModuleType:
    """One of numba's C modules, without the package."""
    if module := sys.modules.get(name := f"numba.{name}"):
        return module
    spec: Any = importlib.machinery.PathFinder.find_spec(name, [str(_numba_folder())])
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(name, None)  # so that numba, if it comes, imports it in the usual way
    return module
