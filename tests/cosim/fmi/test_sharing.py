"""FMUs that would share code or state in one process get their own."""

import os

import fmpy
import pytest

from cosim import Fmu, Scenario
from cosim.fmi import sharing
from tests.cosim.fmi.test_component import alone, driven
from tests.cosim.fmi.test_quirks import linux_only
from tests.support.fmus import SOURCE, compile_library, library_place


def gains(engine, *fmus):
    plant = Scenario(duration=1, step=1)
    for number, fmu in enumerate(fmus):
        plant.connect(1, plant.add(f"f{number}", fmu).u)
    return plant.run(engine).frame.filter(like="a.b[1]").iloc[0].tolist()


@linux_only
def test_two_shipped_libraries_of_one_name(quirky, tmp_path, engine):
    paths, helper = [], tmp_path / "libgain.so"
    for gain in (2, 3):
        (tmp_path / "gain.c").write_text(f"int helper(void) {{ return {gain}; }}")
        shipped = compile_library(helper, tmp_path / "gain.c", "-Wl,-soname,libgain.so")
        own = compile_library(tmp_path / "q.so", "-DFMI=2", "-DNEEDS_LIBRARY", SOURCE, helper)
        paths.append(quirky(files={library_place(2): own, f"binaries/{fmpy.platform}/libgain.so": shipped}))
    assert gains(engine, *map(Fmu, paths)) == [2, 3]


@linux_only
def test_a_static_variable_of_cpp_is_shared_with_no_other_instance(quirky, tmp_path):
    """The gain is the number of instances so far. The driven FMU is instantiated again for its first inputs."""
    path = quirky(
        files={library_place(2): compile_library(tmp_path / "q.so", "-DFMI=2", "-DSINGLETON", SOURCE)}
    )
    plant = driven(Fmu(path))
    plant.connect(1000, plant.add("g", Fmu(path)).u)
    assert plant.run("compiled").frame.filter(like="a.b[1]").iloc[0].tolist() == [1000, 1000]


@linux_only
def test_two_fmus_do_not_draw_from_one_random_sequence(quirky, tmp_path):
    path = quirky(files={library_place(2): compile_library(tmp_path / "q.so", "-DFMI=2", "-DDRAWS", SOURCE)})
    first, second = gains("compiled", Fmu(path), Fmu(path))
    assert first == second


@pytest.mark.parametrize(
    ("resource", "is_isolated"),
    [("model.py", True), (f"tool{fmpy.sharedLibraryExtension}", True), ("a.csv", False)],
)
def test_only_what_can_be_shared_is_isolated(quirky, quirky_library, resource, is_isolated):
    path = quirky(files={library_place(2): quirky_library(2), f"resources/{resource}": ""})
    assert (
        alone(Fmu(path, outputs="process")).run().frame["f.process"].iloc[0] != os.getpid()
    ) == is_isolated


def test_turning_that_off_holds_for_one_fmu_only(quirky, quirky_library, monkeypatch):
    monkeypatch.setattr(sharing, "_tenant", {})
    first, second = (
        Fmu(
            quirky(files={library_place(2): quirky_library(2), "resources/model.py": text}),
            outputs="process",
            isolate=False,
        )
        for text in ("GAIN = 2", "GAIN = 3")
    )
    plant = alone(first)
    plant.add("twin", first.fresh())
    assert (plant.run().frame.filter(like="process").iloc[0] == os.getpid()).tolist() == [True, False]
    assert alone(second).run().frame["f.process"].iloc[0] != os.getpid()
