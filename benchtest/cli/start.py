"""What makes a command start sooner. It changes the whole process, so it is not for the library."""

import gc
import os
import sys
from copy import copy
from importlib import import_module
from importlib.util import find_spec, module_from_spec

import typer


def tune_process() -> None:
    """Call this before numpy is imported."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are tiny, and idle threads spin
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # or it reads every installed package's list
    gc.set_threshold(200_000)  # imports make no garbage, and searching them for it took a tenth of the start


def narrowed(app: typer.Typer) -> typer.Typer:
    """With only the command that is being run. Typer would first build the options of every one."""
    named = [command for command in app.registered_commands if [command.name] == sys.argv[1:2]]
    if named:
        app = copy(app)
        app.registered_commands, app.registered_groups = named, []
    return app


def defer_experiment() -> None:
    """Import pymeasure's Procedure alone. The rest of its package brings pandas, and loads on first use."""
    name = "pymeasure.experiment"
    if name in sys.modules or not (spec := find_spec(name)) or not (loader := spec.loader):
        return
    package = sys.modules[name] = module_from_spec(spec)

    def load_rest(attribute: str) -> object:
        del package.__getattr__
        loader.exec_module(package)
        return getattr(package, attribute)

    vars(package).update(Procedure=import_module(f"{name}.procedure").Procedure, __getattr__=load_rest)
    vars(sys.modules["pymeasure"])["experiment"] = package
