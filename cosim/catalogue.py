"""Find scenarios, studies and models: by entry point, as 'module:name', or in a script."""

from __future__ import annotations

import hashlib
import importlib
import sys
from functools import cache
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from cosim.base.errors import UserError, unknown_name

if TYPE_CHECKING:
    from cosim.modelling.model import Model

__all__ = ["description", "entries", "find", "find_model"]

GROUPS = {"scenario": "cosim.scenarios", "study": "cosim.studies", "model": "cosim.models"}
_NAME_IN_A_SCRIPT = {"scenario": "build", "study": "run"}
_COMMANDS = {"scenario": "run", "study": "study", "model": "show"}


@cache
def entries(kind: str) -> dict[str, metadata.EntryPoint]:
    """The installed scenarios, studies or models, by name."""
    return {entry.name: entry for entry in sorted(metadata.entry_points(group=GROUPS[kind]))}


def find(kind: str, name: str) -> Any:
    """Return what an installed name, 'module:name', 'script.py' or 'script.py:name' stands for."""
    if name in entries(kind):
        entry = entries(kind)[name]
        return getattr(_import_installed(entry.module, f"The {kind} {name!r}"), entry.attr)
    place, attribute = name, _NAME_IN_A_SCRIPT.get(kind)
    if name.rpartition(":")[2].isidentifier() and ":" in name:
        place, _, attribute = name.rpartition(":")
    elif not name.endswith(".py"):
        for other, command in _COMMANDS.items():
            if name in entries(other):
                raise UserError(f"{name!r} is a {other}, not a {kind}. Try 'cosim {command} {name}'.")
        raise UserError(f"{unknown_name(kind, name, entries(kind))} A script's name ends in .py.")
    module = _import_script(Path(place)) if place.endswith(".py") else _import_from_here(place)
    if attribute is None:
        raise UserError(f"Name the class too, as in {name}:MyModel.")
    if not hasattr(module, attribute):
        defined = [
            key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__
        ]
        raise UserError(f"{place} must define {attribute}. {unknown_name('name', attribute, defined)}")
    return getattr(module, attribute)


def find_model(name: str) -> type[Model]:
    from cosim.modelling.model import Model

    found = find("model", name)
    if not (isinstance(found, type) and issubclass(found, Model)):
        raise UserError(f"{name} is not a model. Name a subclass of cosim.Model.")
    return found


def description(found: Any) -> str:
    """The first paragraph of its docstring or, for a function without one, of its module's."""
    text = found.__doc__ or (not isinstance(found, type) and sys.modules[found.__module__].__doc__) or ""
    return " ".join(text.strip().split("\n\n")[0].split())


def _import_installed(module: str, what: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = (error.name or module).partition(".")[0]
        hiding = getattr(sys.modules.get(package), "__file__", None)
        if package in ("scenarios", "simulators") and hiding:
            raise UserError(
                f"{what} cannot be loaded, because your {hiding} shadows the installed package {package!r}. "
                "Rename it or, if it is an __init__.py, delete it: both folders then share the name."
            ) from None
        raise UserError(f"{what} cannot be loaded: {error}. Install its package again.") from error


def _import_from_here(module: str) -> ModuleType:
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    if not all(part.isidentifier() for part in module.split(".")):
        raise UserError(f"{module!r} is neither a module's name nor a script's, which ends in .py.")
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise UserError(f"Cannot import {module}: {error}. Run from its folder, or install it.") from None


def _import_script(path: Path) -> ModuleType:
    if not path.is_file():
        raise UserError(f"There is no script {path}. Check the path.")
    path = path.resolve()
    source = path.read_bytes()
    name = f"cosim_script_{hashlib.sha256(bytes(path) + source).hexdigest()[:12]}"
    if name not in sys.modules:
        # As with `python script.py`, it can import its neighbours; but they never hide an installed package.
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
