"""The studies `sizing_island` and `sizing_ingrid` under one name."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np

from cosim import Argument, ParameterError, Study, validated
from scenarios.studies import sizing_ingrid, sizing_island

STUDIES: dict[str, Callable[..., Study]] = {"island": sizing_island.run, "ingrid": sizing_ingrid.run}
ARGUMENTS = {name: inspect.signature(one, eval_str=True).parameters for name, one in STUDIES.items()}
Choice = Annotated[Literal["island", "ingrid"], Argument("", "Runs sizing_island or sizing_ingrid")]


def run(plant: Choice = "island", *arguments: Any, **settings: Any) -> Study:
    """Size an electrolyser on excess power, or the tanks and fuel cell of the INGRID plant."""
    given = dict(zip(list(_BOTH)[1:], arguments, strict=False)) | settings
    for name in [name for name in given if name in _BOTH and name not in ARGUMENTS[plant]]:
        if not np.array_equal(given.pop(name), _BOTH[name].default):
            (other,) = STUDIES.keys() - {plant}
            raise ParameterError(f"{name} applies to plant={other} only. Set that, or leave {name} out.")
    return STUDIES[plant](**given)


# `run` takes `plant`, then the arguments of both studies.
_BOTH = {"plant": inspect.signature(run).parameters["plant"], **ARGUMENTS["island"], **ARGUMENTS["ingrid"]}
_BOTH |= {name: _BOTH.pop(name) for name in ("workers", "settings")}
vars(run)["__signature__"] = inspect.Signature(list(_BOTH.values()), return_annotation=Study)
run = validated(run)
