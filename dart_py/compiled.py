"""The `kernel` decorator: numba functions that are cached on disk and cost nothing until first called."""

import functools
import hashlib
import logging
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast, overload

from dart_py import machine_code

log = logging.getLogger(__name__)
_lock = threading.RLock()
_COMMON_SOURCES = [__file__, *(str(Path(__file__).parent / "simd" / name) for name in ("__init__.py", "lowering.py"))]
# Matching arguments to kept code takes some 5 microseconds longer than numba takes. After so many calls, that has cost
# as much as loading the kernel into numba; and as much as starting numba too.
_CALLS_TO_LOAD, _CALLS_TO_START = 2_000, 60_000
_Function = TypeVar("_Function", bound=Callable[..., Any])


@overload
def kernel(function: _Function, /) -> _Function: ...
@overload
def kernel(
    *, inline: bool = False, reorder: bool = False, allocates: bool = True
) -> Callable[[_Function], _Function]: ...
def kernel(function: Any = None, /, *, inline: bool = False, reorder: bool = False, allocates: bool = True) -> Any:
    """Compile a function with numba on its first call. It releases the GIL, and may call other kernels.

    `inline` merges a helper into its callers, so that their loops can vectorize.
    `reorder` lets the compiler regroup sums and fuse multiplications with additions.
    `allocates=False` promises that it makes and returns no array. Counting references to arrays is then left out,
    which in a short function called from several threads can be most of its cost. And once it is compiled, a run
    that calls only such kernels does not import numba.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    options["_nrt"] = allocates
    # Always stated, since a helper would otherwise inherit the choices of its first caller.
    options["forceinline"] = inline
    options["fastmath"] = {"reassoc", "contract"} if reorder else False
    if function is None:
        return lambda function: _Kernel(function, options)
    return _Kernel(function, options)


class _Kernel:
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.function = function
        self._options = options
        self._dispatcher: Any = None
        self._calls, self._needs_numba = 0, options["_nrt"]
        self._by_types: dict[Any, Callable[..., Any]] = {}
        functools.update_wrapper(cast(Any, self), function)

    def __call__(self, *arguments: Any) -> Any:
        if self._needs_numba:
            return (self._dispatcher or self._prepare())(*arguments)
        self._calls += 1
        if self._calls > (_CALLS_TO_LOAD if "numba" in sys.modules else _CALLS_TO_START):
            self._needs_numba = True
        types = machine_code.types_of(arguments)
        if compiled := self._by_types.get(types):
            return compiled(*arguments)
        return self._first_call(types, arguments)

    def _first_call(self, types: Any, arguments: tuple[Any, ...]) -> Any:
        """Through the machine code that an earlier run kept for such arguments, or else through numba."""
        with _lock:
            kept = machine_code.MachineCode(self.function, self._version, arguments)
            loaded = self._by_types.get(types) or kept.load()
            compiled = self._by_types[types] = loaded or self._prepare()
        result = compiled(*arguments)
        if not loaded:
            kept.save(compiled)
        return result

    @property
    def _numba_type_(self) -> Any:
        """How numba recognises this object when another kernel calls it."""
        return self._prepare()._numba_type_

    def _prepare(self) -> Any:
        with _lock:
            if self._dispatcher is None:
                import numba

                import dart_py.simd.lowering  # noqa: F401  (it registers the vector operations)

                dispatcher = numba.njit(**self._options)(self.function)
                if dispatcher is not self.function:  # it is, under NUMBA_DISABLE_JIT
                    _enable_cache(dispatcher, self._version)
                self._dispatcher = dispatcher
        return self._dispatcher

    @functools.cached_property
    def _version(self) -> str:
        """Taken once, so that numba's cache and the kept code agree on it."""
        return self.fingerprint()

    def fingerprint(self) -> str:
        """A digest of all that is compiled in: this source, its constants and the kernels that it calls."""
        digest = hashlib.sha256(b"".join(map(_source_of, (*_COMMON_SOURCES, self.function.__code__.co_filename))))
        for annotation in self.function.__annotations__.values():  # the order of a named tuple's fields
            digest.update(repr(getattr(annotation, "_fields", "")).encode())
        names = self.function.__code__.co_names
        values = [self.function.__globals__.get(name) for name in names]
        modules = [vars(value) for value in values if isinstance(value, ModuleType)]
        for value in (*values, *(module.get(name) for module in modules for name in names)):
            if isinstance(value, _Kernel) and value is not self:
                digest.update(value.fingerprint().encode())
            elif isinstance(value, int | float):
                digest.update(repr(value).encode())
        return digest.hexdigest()


@functools.cache
def _source_of(filename: str) -> bytes:
    path = Path(filename)
    return path.read_bytes() if path.is_file() else b""


def _enable_cache(dispatcher: Any, fingerprint: str) -> None:
    try:
        dispatcher._cache = _cache_class()(dispatcher.py_func, fingerprint)
    except RuntimeError:  # numba found no writable folder, in the install or in the user's cache
        _announce("No folder is writable for a cache, so every run compiles. Set NUMBA_CACHE_DIR to one.")


@functools.cache
def _announce(message: str) -> None:
    log.warning(message)


@functools.cache
def _processor() -> str:
    """A digest of what numba compiles for."""
    import llvmlite.binding as llvm
    from numba.core import codegen, config

    chosen = getattr(config, "CPU_NAME", None), getattr(config, "CPU_FEATURES", None)
    facts = llvm.get_process_triple(), llvm.get_host_cpu_name(), codegen.get_host_cpu_features(), chosen
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]


@functools.cache
def _cache_class() -> Any:
    from numba.core.caching import FunctionCache, IndexDataCacheFile
    from numba.core.runtime import rtsys
    from numba.core.sigutils import normalize_signature

    class KernelCache(FunctionCache):  # type: ignore[misc]
        """numba's cache, but aware of callees in other files, quicker to load, and never fatal."""

        def __init__(self, function: Callable[..., Any], fingerprint: str) -> None:
            super().__init__(function)
            self._fingerprint = fingerprint
            # numba takes no lock, so nodes that share files could cross one's index with another's code.
            stem, stamp = f"{self._impl.filename_base}-{_processor()}", self._impl.locator.get_source_stamp()
            self._cache_file = IndexDataCacheFile(self._cache_path, stem, stamp)

        def _index_key(self, signature: Any, codegen: Any) -> Any:
            return super()._index_key(signature, codegen), self._fingerprint

        def load_overload(self, signature: Any, context: Any) -> Any:
            # numba would first import its whole compiler, 0.25 s that cached code has no use for.
            try:
                rtsys.initialize(context)
                compiled = self._load_overload(signature, context)
            except Exception:
                log.debug("Unreadable kernel cache", exc_info=True)
                compiled = None
            # Two first runs at once can leave the index pointing at the code for another signature.
            if compiled is not None and compiled.signature.args != normalize_signature(signature)[0]:
                compiled = None
            if compiled is None:
                _announce("Compiling for this machine. This takes some seconds, on a first run only.")
            return compiled

        def save_overload(self, signature: Any, compiled: Any) -> None:
            try:
                super().save_overload(signature, compiled)
            except Exception:  # a full disk or a damaged index costs time, not the run
                log.debug("Kernel not cached", exc_info=True)
                try:
                    self.flush()
                except OSError:
                    self.disable()

    return KernelCache
