"""Import paths of earlier releases, which keep working. Our own code uses none of them."""

from __future__ import annotations

import importlib
import sys
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

_GROUPED = {
    "base": "clock errors formatting interrupts placement series terminal units",
    "engines": "recorder runner summary",
    "graph": "balances settings wiring",
    "modelling": "component context declarations figures forecasts model parameter_files replay",
    "output": "results storage study",
}
# A module that has moved, or one name as 'module:name', and where it is now.
FORMER = {
    **{
        f"cosim.{name}": f"cosim.{layer}.{name}"
        for layer, names in _GROUPED.items()
        for name in names.split()
    },
    "cosim.balances:Term": "cosim.graph.balances:BalanceTerm",
    "cosim.data.stamps:HOUR": "cosim.base.clock:HOUR",
    "cosim.declarations:Limits": "cosim.modelling.declarations:Bounds",
    "cosim.engines:Control": "cosim.engines.control:Control",
    "cosim.engines:failure_of": "cosim.engines.control:failure_of",
    "cosim.engines.compiled_engine:run": "cosim.engines.compiled_engine:step_through",
    "cosim.engines.mosaik_adapter": "cosim.foreign.mosaik_adapter",
    "cosim.engines.mosaik_engine:run": "cosim.engines.mosaik_engine:step_through",
    "cosim.fitting.form": "cosim.modelling.fit_form",
    "cosim.fmi.instance:Host": "cosim.fmi.host:Host",
    "cosim.formatting:VARIABLE_HEADER": "cosim.modelling.declarations:VARIABLE_HEADER",
    "cosim.formatting:variable_row": "cosim.modelling.declarations:variable_row",
    "cosim.plant": "cosim.engines.assembly",
    "cosim.plant:Plant": "cosim.engines.assembly:Assembly",
    "cosim.results:load_results": "cosim.output.loading:load_results",
    "cosim.runner:run": "cosim.engines.runner:run_graph",
    "cosim.ui.runs:Run": "cosim.ui.runs:StoredRun",
    "cosim.wiring:execution_order": "cosim.graph.order:execution_order",
    "scenarios.examples.pv_balancing_paper:DAY": "scenarios.examples.pv_balancing_paper:DATE",
    "scenarios.studies.sizing:MOST_SIZES": "scenarios.studies.sizing_island:MOST_SIZES",
    "scenarios.studies.sizing_method:Limits": "scenarios.studies.sizing_method:Constraints",
    "simulators.electrolyser.pem_sets:LARGEST_FILE": "cosim.modelling.parameter_files:LARGEST_FILE",
    "simulators.ems.optimal.bench:Curve": "simulators.ems.optimal.bench:OperatingPoints",
    "simulators.ems.optimal.bench:HOUR": "simulators.physics.constants:SECONDS_AN_HOUR",
    "simulators.ems.optimal.problem:Site": "simulators.ems.optimal.problem:Conditions",
    "simulators.ems.optimal.programme:Limits": "simulators.ems.optimal.programme:StoppingRule",
    "simulators.ems.optimal.programme:Term": "simulators.ems.optimal.programme:Summand",
    "simulators.grid.dynamic:MOST_POWER": "simulators.grid.dynamic:MOST_GRID_POWER",
    "simulators.physics.polarisation:Curve": "simulators.physics.polarisation:Polarisation",
    "simulators.res.synthetic_weather:Site": "simulators.res.synthetic_weather:Location",
    "simulators.res.synthetic_weather:YEAR": "simulators.res.synthetic_weather:CALENDAR_YEAR",
}
# The modules that have moved, or have lost a name or a submodule.
_MODULES = {path.partition(":")[0] if ":" in path else path.rpartition(".")[0] for path in FORMER} | set(
    FORMER
)


def keep_working() -> None:
    sys.meta_path.insert(0, _Finder())
    for name in _MODULES & set(sys.modules):  # those that are importing cosim just now
        _forwarding(sys.modules[name])


def _forwarding(module: ModuleType) -> ModuleType:
    """Let a module answer for the names that it once had."""
    own, usual = module.__name__, vars(module).get("__getattr__")

    def find(name: str) -> Any:
        if target := FORMER.get(f"{own}:{name}"):
            home, _, new_name = target.partition(":")
            return getattr(importlib.import_module(home), new_name)
        if f"{own}.{name}" in FORMER:
            return importlib.import_module(f"{own}.{name}")
        if own in FORMER and not name.startswith("__"):
            return getattr(importlib.import_module(FORMER[own]), name)
        if name == "__all__":  # for `import *`
            names = vars(importlib.import_module(FORMER[own]) if own in FORMER else module)
            renamed = [path.partition(":")[2] for path in FORMER if path.startswith(f"{own}:")]
            return [key for key in (*names, *renamed) if key[0] != "_"]
        if usual:
            return usual(name)
        raise AttributeError(f"module {own!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = find
    return module


class _Finder:
    """Makes an empty module for each that has moved, and lets both kinds forward."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in _MODULES:
            return None
        spec: Any = ModuleSpec(name, self) if name in FORMER else PathFinder.find_spec(name, path)  # type: ignore[arg-type]
        if spec and spec.loader and spec.loader is not self:
            spec.loader.create_module = self.create_module
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _forwarding(ModuleType(spec.name))

    def exec_module(self, module: ModuleType) -> None:
        pass
