"""import-linter holds the layers. These hold what it cannot: circles between files, and former paths."""

import ast
import graphlib
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

import cosim
from cosim.base.former import FORMER

ROOT = Path(__file__).parents[2]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for top in ("cosim", "simulators", "scenarios", "fmus")
    for path in (ROOT / top).rglob("*.py")
}


def imports(node):
    """Each (module, name) that is imported at run time, late or not."""
    if isinstance(node, ast.ImportFrom):
        yield from ((node.module, alias.name) for alias in node.names)
    elif isinstance(node, ast.Import):
        yield from ((alias.name, "") for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


IMPORTS = {name: list(imports(ast.parse(path.read_bytes()))) for name, path in SOURCES.items()}


def test_no_files_import_one_another_in_a_circle():
    needs = {
        source: {f"{module}.{name}" if f"{module}.{name}" in SOURCES else module for module, name in found}
        for source, found in IMPORTS.items()
    }
    order = list(graphlib.TopologicalSorter(needs).static_order())
    assert order.index("cosim.base.errors") < order.index("cosim.scenario")


def test_our_own_code_uses_no_former_path():
    used = {
        path
        for found in IMPORTS.values()
        for module, name in found
        for path in (module, f"{module}.{name}", f"{module}:{name}")
    }
    assert not used & set(FORMER)


@pytest.mark.parametrize("former", FORMER)
def test_a_former_path_gives_the_same_objects(former):
    (old, _, old_name), (new, _, new_name) = former.partition(":"), FORMER[former].partition(":")
    home = vars(importlib.import_module(new))
    names = {old_name: new_name} if old_name else {name: name for name in home if name[0] != "_"}
    for before, now in names.items():
        if old_name or f"{old}:{before}" not in FORMER:
            assert getattr(importlib.import_module(old), before) is home[now]


def test_former_paths_work_as_a_programs_first_import():
    # Outside cosim, a module may be imported before the table is loaded.
    first = {path.partition(":")[0]: path for path in FORMER if not path.startswith("cosim.")}
    programs = [f"from {path.replace(':', ' import ')}" for path in first.values()]
    programs.append(
        "from cosim.clock import *; import cosim; from cosim import storage; "
        "assert HOUR == 3_600_000 and storage.FORMATS and cosim.errors.UserError is cosim.UserError"
    )
    for program in programs:
        done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=ROOT)
        assert done.returncode == 0, done.stderr


def test_a_name_that_never_was_is_still_an_error():
    with pytest.raises(ImportError):
        exec("from cosim.clock import FORTNIGHT")


@pytest.mark.parametrize("former", [path for path in FORMER if ":" in path])
def test_a_star_import_brings_a_former_name(former):
    (module, name), space = former.split(":"), {}
    exec(f"from {module} import *", space)
    assert name in space


def test_a_model_that_names_former_and_lazy_modules_compiles():
    from cosim import modelling
    from simulators.ems.optimal import bench

    class Hours(cosim.Model):
        length: float = cosim.Flow("")

        def step(self, t, dt):
            self.length = cosim.clock.HOUR / modelling.SECOND + bench.HOUR

    plant = cosim.Scenario(duration="1s", step="1s")
    plant.add("hours", Hours())
    results = plant.run("compiled")
    assert results.summary["warnings"] == [] and results.frame["hours.length"][0] == 7200
