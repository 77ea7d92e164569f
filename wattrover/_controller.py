"""Our package `controller` under a second name, for a process in which Webots or the user has the first.

The same files are loaded. Their own imports of `controller` are redirected here, and nobody else's are.
"""

import builtins
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from wattrover._imports import ROOT

__path__ = [str(ROOT / "controller")]


def _import(name: str, *more: Any, **options: Any) -> ModuleType:
    ours = name.partition(".")[0] == "controller"
    return builtins.__import__(f"wattrover._{name}" if ours else name, *more, **options)


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import}
        super().exec_module(module)


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(f"{__name__}.") else None
        if spec and spec.origin:
            spec.loader = _Loader(name, spec.origin)
        return spec


sys.meta_path.insert(0, _Finder())
