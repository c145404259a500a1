"""Turn what a user gives for a replaceable part into a component."""

from __future__ import annotations

from typing import Any

from cosim import Component, Model, ParameterError
from cosim.catalogue import entries, find_model
from cosim.modelling import unknown_name


def chosen(choice: Any, what: str, **built_in: type[Model] | Model) -> Component:
    """Return the component that an instance, a class, a short name or 'module:Class' stands for."""
    if isinstance(choice, str):
        if choice not in (*built_in, *entries("model")) and ":" not in choice and not choice.endswith(".py"):
            raise ParameterError(
                f"{unknown_name(what, choice, built_in)} Name a class of your own as script.py:Class."
            )
        choice = built_in.get(choice) or find_model(choice)
    if isinstance(choice, type) and issubclass(choice, Model):
        return choice()
    if not isinstance(choice, Component):
        raise ParameterError(f"{what} is a model, its class or its name, not {choice!r}.")
    return choice.fresh()  # later settings must not change the caller's instance
