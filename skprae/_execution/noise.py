"""Keeping the copies of a random simulator from all adding the same noise.

A copy starts with the generators of the original, in the same state. They cannot be
reseeded at once: a deterministic simulator may hold one that it only copies, or from
which it builds a random field at its first call. So a copy runs as it is, until a call
draws from a generator. That generator is then reseeded, and the call is made again.
"""

import gc
import pickle
import random
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")

# Their code keeps no generator for simulators but the global ones, and is vast.
_LIBRARIES = sys.stdlib_module_names | {
    "numba",
    "numpy",
    "openturns",
    "pandas",
    "scipy",
    "sklearn",
    "torch",
}


class SharedNoiseError(RuntimeError):
    """A run drew noise that other copies of the simulator may have drawn too."""


class Stream(NamedTuple):
    """A generator of any library. Its state changes when it is drawn from."""

    state: Callable[[], Any]
    reseed: Callable[[], Any]

    def snapshot(self) -> bytes:
        return pickle.dumps(self.state())


class FreshNoise:
    """Makes calls of `function` draw noise that none of its copies draws."""

    def __init__(self, function: Any) -> None:
        self._unused = [*_global_streams(), *_streams_of(function)]
        self._reseeded = False

    def run(self, call: Callable[[], T]) -> T:
        reseeded, streams = self._reseeded, self._unused
        before = [stream.snapshot() for stream in streams]
        reply = call()
        used = [
            s for s, old in zip(streams, before, strict=True) if s.snapshot() != old
        ]
        if not used:
            return reply
        for stream in used:
            stream.reseed()
        self._unused = [stream for stream in self._unused if stream not in used]
        self._reseeded = True
        if reseeded:  # Its own noise may have led here, and a rerun would hide that.
            raise SharedNoiseError(
                "The simulator began to draw from a further generator, whose noise "
                "its copies share. Draw all noise from one generator"
            )
        return self.run(call)


def _global_streams() -> Iterator[Stream]:
    """Those that libraries draw from. A fork, or a seed at import, repeats them."""
    yield _legacy_stream(np.random.mtrand._rand)
    if torch := sys.modules.get("torch"):
        yield _torch_stream(torch.default_generator)
    if openturns := sys.modules.get("openturns"):  # Every process starts at seed 0.
        source = openturns.RandomGenerator
        yield Stream(
            lambda: repr(source.GetState()),
            lambda: source.SetSeed(random.SystemRandom().getrandbits(32)),
        )


def _streams_of(function: Any) -> Iterator[Stream]:
    """The generators that `function` holds, or that its code names."""
    seen, waiting = {id(np.random.mtrand._rand)}, [function]
    while waiting:
        if id(value := waiting.pop()) not in seen:
            seen.add(id(value))
            if stream := _as_stream(value):
                yield stream
            waiting += _parts(value)


def _as_stream(value: Any) -> Stream | None:
    kind = type(value)  # isinstance would run the code of a proxy.
    if issubclass(kind, np.random.BitGenerator):
        return Stream(
            lambda: value.state, lambda: setattr(value, "state", kind().state)
        )
    if issubclass(kind, np.random.SeedSequence):
        return Stream(lambda: value.n_children_spawned, value.__init__)
    if issubclass(kind, np.random.RandomState):
        return _legacy_stream(value)
    if issubclass(kind, random.Random) and not issubclass(kind, random.SystemRandom):
        return Stream(value.getstate, value.seed)
    if (torch := sys.modules.get("torch")) and issubclass(kind, torch.Generator):
        return _torch_stream(value)
    return None


def _legacy_stream(source: np.random.RandomState) -> Stream:
    """A RandomState also keeps the second of each pair of normals that it draws."""

    def reseed() -> None:
        fresh = np.random.RandomState(type(source._bit_generator)())
        source.set_state(fresh.get_state(legacy=False))

    return Stream(lambda: source.get_state(legacy=False), reseed)


def _torch_stream(source: Any) -> Stream:
    return Stream(lambda: source.get_state().numpy(), source.seed)


def _parts(value: Any) -> list[Any]:
    """What `value` can reach, short of whole modules and the insides of libraries."""
    kind = type(value)
    if issubclass(kind, (ModuleType, np.random.RandomState)):
        return []
    if kind is FunctionType:
        held = [value.__closure__, value.__defaults__, value.__kwdefaults__]
        named = [] if _is_from_library(value) else _named_globals(value)
        return [*held, value.__dict__, *named]
    if issubclass(kind, type) and _is_from_library(value):
        return []
    if kind is np.ndarray and value.dtype == object:
        return list(value.flat)
    return [part for part in gc.get_referents(value) if type(part) not in (int, float)]


def _is_from_library(value: Any) -> bool:
    return str(getattr(value, "__module__", "")).partition(".")[0] in _LIBRARIES


def _named_globals(function: FunctionType) -> list[Any]:
    """The globals that its code names, and those of the modules that it names."""
    names = set(_names(function.__code__))
    found, seen, scopes = [], set(), [function.__globals__]
    modules = [sys.modules.get(name) for name in names]  # It may import them itself.
    modules += gc.get_referents(*function.__closure__ or ())
    while scopes or modules:
        if scopes:
            scope = scopes.pop()
            values = [scope[name] for name in names if name in scope]
            found += values
            modules += values
        elif isinstance(module := modules.pop(), ModuleType) and module not in seen:
            seen.add(module)
            scopes.append(vars(module))
    return found


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
