import inspect
from typing import Annotated, Any, Literal

import pytest

from cosim import Argument, Data, ParameterError, Scenario, build_scenario, validated
from cosim.cli import main
from cosim.modelling.arguments import declared_arguments
from cosim.ui.arguments import arguments
from scenarios import grid_incident, ingrid
from scenarios.parts.electrolyser import Choice, takes_electrolyser


@validated
def study(
    power: Annotated[float | None, Argument("kW", "The rating", gt=0)] = None,
    counts: Annotated[tuple[int, ...], Argument(le=4)] = (1,),
    supply: Literal["grid", "wind"] = "grid",
    prices: Annotated[Any, Data("price", "Any prices")] = None,
    **settings,
):
    """Return what it was given.

    Args:
        prices: Hourly
            prices.
    """
    return power, counts, supply, prices, settings


def test_a_call_from_python_is_converted_like_text():
    assert study("2 MW", [1, 2.0], prices="p.csv", other=1) == (2000, (1, 2), "grid", "p.csv", {"other": 1})
    assert study(None, "3, 4")[:2] == (None, (3, 4))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("power", 0),
        ("power", float("nan")),
        ("counts", [1, 5]),
        ("counts", [1.5]),
        ("counts", None),
        ("supply", 1),
    ],
)
def test_a_call_from_python_is_checked(name, value):
    with pytest.raises(ParameterError, match=f"^{name}: "):
        study(**{name: value})


def test_the_docstring_goes_before_the_annotation_for_the_meaning():
    declared = {name: one.variable for name, one in declared_arguments(study).items()}
    assert (declared["power"].description, declared["power"].unit) == ("The rating", "kW")
    assert (declared["prices"].description, declared["prices"].kind) == ("Hourly prices.", "price")


def test_the_electrolysers_arguments_keep_their_places_and_are_explained(capsys):
    of_an_fmu = ["electrolyser_fmu", "electrolyser_names", "electrolyser_units"]
    assert list(inspect.signature(ingrid.build).parameters)[6:12] == [
        "electrolyser",
        "seed",
        *of_an_fmu,
        "fcr",
    ]
    assert list(inspect.signature(grid_incident.build).parameters)[9:] == ["electrolyser", *of_an_fmu]
    plant = ingrid.build(*[None] * 5, "rules", "pem", 7, None, None, None, "fcr_200")
    assert (plant.seed, "stacks" in plant.components["electrolyser"].values) == (7, True)
    assert "reserve" in plant.components
    assert main(["show", "grid_incident"]) == 0
    assert "power_setpoint=P_set" in capsys.readouterr().out


def test_a_script_without_annotations_gets_its_files_and_choices():
    def build(prices=None, fcr="fcr_100", reserve_price=None):
        """A plant.

        Args:
            fcr: Either fcr_100 or fcr_up.
        """
        return ingrid.build(prices=prices, fcr=fcr, reserve_price=reserve_price)

    fields, left_out = arguments(build)
    assert [field.holds or field.choices for field in fields] == [
        "price",
        ("fcr_100", "fcr_up"),
        "reserve_price",
    ]
    assert left_out == ()


def test_an_annotation_may_be_a_remark():
    def build(size: "the rating in MW" = 5):  # noqa: F722
        return Scenario(name=f"{size} MW", duration="1h", step="1h")

    assert build_scenario(build, {}).name == "5 MW"


def test_a_build_that_takes_an_electrolyser_gets_its_further_keywords():
    @takes_electrolyser()
    def build(size=1, electrolyser=Choice("pem"), **more):
        return size, electrolyser.model, more

    assert build(electrolyser="curve", colour="red") == (1, "curve", {"colour": "red"})
