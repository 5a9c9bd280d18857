"""Finding and loading users' own functions. Only the process that is to call one ever loads it."""

import importlib
import re
import secrets
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from agentnet.errors import AgentnetError, InputError, RunError, suggestion
from agentnet.model.general.game import Code

_loaded: dict[tuple[Path, str], ModuleType] = {}
_being_loaded: list[str] = []
UNIMPORTABLE = "__this_process__"


class Closure:
    """Gives a function that cannot be imported a `path`, which works in this process for as long as this is kept."""

    def __init__(self, function: Callable[..., Any]) -> None:
        label = re.sub(r"\W|^\d", "", getattr(function, "__name__", "")) or "function"
        self.function, name = function, f"{label}_{secrets.token_hex(6)}"
        self.path, _closures[name] = f"{UNIMPORTABLE}:{name}", self


_closures: WeakValueDictionary[str, Closure] = WeakValueDictionary()


def own_file(module: str, folders: Iterable[str]) -> Path | None:
    """The module's file, if it lies with the game and is not an installed one."""
    candidates = (Path(folder, *module.split(".")) for folder in folders)
    files = (file for stem in candidates for file in (stem.with_name(f"{stem.name}.py"), stem / "__init__.py"))
    return next((file for file in files if file.is_file()), None)


def refuse_while_loading() -> None:
    """A script that starts a run on being imported would have each of its agents start another."""
    if _being_loaded:
        raise InputError(
            f"{_being_loaded[-1]} starts a run when an agent imports its functions. "
            'Put that part of it under the line: if __name__ == "__main__":'
        )


def load_function(code: Code, parameters: Mapping[str, Any], folders: Iterable[str], agent: str) -> Callable[..., Any]:
    """The function with its parameters bound."""
    bound = {name: _as_array(value) for name, value in parameters.items()}
    if code.module == UNIMPORTABLE:
        if not (held := _closures.get(code.function)):
            raise InputError(f"{agent}: {code} lived in another Python process. Name a function by its import path.")
        return guarded(partial(held.function, **bound), agent, str(code))
    try:
        module = _load_module(code, list(folders))
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{code.module}.".startswith(f"{error.name}."):
            raise InputError(f'{agent}: there is no module "{code.module}". Put its file beside the game\'s.') from None
        raise InputError(f"{agent}: importing {code.module} failed.\n{_users_traceback(error)}") from None
    if not callable(function := getattr(module, code.function, None)):
        known = [name for name, value in vars(module).items() if callable(value)]
        raise InputError(
            f'{agent}: {code.module} has no function "{code.function}". {suggestion(code.function, known)}'
        )
    return guarded(partial(function, **bound), agent, str(code))


def guarded(function: Callable[..., Any], agent: str, name: str) -> Callable[..., Any]:
    """What it raises becomes an error that names the agent."""

    def call(*arguments: Any) -> Any:
        try:
            return function(*arguments)
        except AgentnetError:
            raise
        except (Exception, SystemExit) as error:
            raise RunError(f"{agent}: its function {name} failed.\n{_users_traceback(error)}") from None

    return call


def _load_module(code: Code, folders: list[str]) -> ModuleType:
    sys.path[:0] = [folder for folder in folders if folder not in sys.path]  # for the modules that it imports
    path = own_file(code.module, folders)
    if path is None or "." in code.module or path.name == "__init__.py":
        return importlib.import_module(code.module)
    for imported in (sys.modules.get("__main__"), sys.modules.get(code.module)):
        if imported and (file := getattr(imported, "__file__", None)) and Path(file).resolve() == path.resolve():
            return imported
    # By its path and content: two games may each have a "costs.py", and a notebook may rewrite one.
    if (path, code.digest) not in _loaded:
        module = ModuleType(f"_agentnet_{code.digest}")
        sys.modules[module.__name__] = module
        module.__file__ = str(path)
        _being_loaded.append(path.name)
        try:
            exec(compile(path.read_bytes(), path, "exec"), vars(module))
        finally:
            _being_loaded.pop()
        _loaded[path, code.digest] = module
    return _loaded[path, code.digest]


def _as_array(value: Any) -> Any:
    """Lists of numbers arrive as arrays."""
    try:
        array = np.array(value)
    except ValueError:
        return value
    return array if isinstance(value, list) and array.dtype.kind in "biuf" else value


def _users_traceback(error: BaseException) -> str:
    below_ours = error.__traceback__
    while below_ours and below_ours.tb_frame.f_code.co_filename == __file__:
        below_ours = below_ours.tb_next
    return "".join(traceback.format_exception(type(error), error, below_ours)).rstrip()
