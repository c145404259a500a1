"""An FMU as the electrolyser of the INGRID plant."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from cosim import UserError, export_fmu, load_results
from cosim.cli import main
from cosim.recipe import build_scenario
from simulators.electrolyser import Electrolyser
from tests.support.agreement import assert_same_signals
from tests.support.fmus import need_compiler

NAMES = "power_setpoint=P_set, power=stack.P_el, hydrogen_flow=stack.V_H2"


@pytest.fixture(scope="module", params=[2, 3])
def exported(request, tmp_path_factory):
    need_compiler()
    path = tmp_path_factory.mktemp("exported") / "electrolyser.fmu"
    export_fmu(Electrolyser(), path, fmi=request.param)
    return str(path)


@pytest.fixture(scope="module")
def vendors(tmp_path_factory):
    need_compiler()
    build = runpy.run_path(str(Path(__file__).parents[3] / "fmus" / "example" / "build.py"))["build"]
    return str(build(tmp_path_factory.mktemp("vendor") / "vendor.fmu"))


def test_our_own_fmu_agrees_with_the_model(exported, engine):
    # By day, so that the first step already depends on the electrolyser's start values.
    settings = {
        "start": "2024-06-04T11:00",
        "duration": "12h",
        "step": "2min",
        "electrolyser.rated_power": "1.5 MW",
    }
    native = build_scenario("ingrid", settings).run(engine)
    imported = build_scenario("ingrid", {**settings, "electrolyser_fmu": exported}).run(engine)
    assert native.frame["ems.electrolyser_setpoint"].iloc[0] > 0
    assert native.frame["electrolyser.hydrogen_flow"].max() > 0
    assert_same_signals(native, imported)
    assert imported.summary["balances"] == native.summary["balances"]


def test_a_vendors_fmu_with_three_ports(vendors, engine, tmp_path):
    settings = [f"electrolyser_fmu={vendors}", f"electrolyser_names={NAMES}", "electrolyser.P_rated=1 MW"]
    settings.append("electrolyser_units=stack.V_H2=Nm3_H2/h")
    words = ["run", "ingrid", "--engine", engine, "--step", "10min", "--out", str(tmp_path)]
    assert main([*words, *(word for setting in settings for word in ("--set", setting))]) == 0
    results = load_results(tmp_path)
    frame, summary = results.frame, results.summary
    asked = frame["ems.electrolyser_setpoint"]
    np.testing.assert_allclose(frame["electrolyser.power"], np.where(asked < 1e5, 0, np.minimum(asked, 1e6)))
    assert summary["kpis"]["specific_energy"]["value"] == pytest.approx(4.8 / 0.08988, rel=1e-12)
    assert all(summary["kpis"][name]["value"] is not None for name in summary["headlines"])
    assert all(balance["closed"] for balance in summary["balances"].values())
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "lacks power_setpoint, power, hydrogen_flow. Map its variables"),
        ({"electrolyser_names": NAMES}, "stack.V_H2: .* cannot be converted to kg/s.*write Nm3_H2"),
        ({"electrolyser": "electrolyser"}, "Keep one"),
        ({"electrolyser_fmu": None, "electrolyser_names": NAMES}, "Set electrolyser_fmu"),
    ],
)
def test_a_mapping_that_is_missing_or_wrong(vendors, settings, message):
    with pytest.raises(UserError, match=message):
        build_scenario("ingrid", {"electrolyser_fmu": vendors, **settings})
