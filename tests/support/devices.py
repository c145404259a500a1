"""Step one model by hand, with no scenario."""

from collections import defaultdict

from cosim.modelling.declarations import Role


def started(kind, **parameters):
    model = kind(**parameters).fresh()
    model.initialise()
    return model


def drive(model, seconds, dt, **inputs):
    """Hold the inputs, check every output's limits at every step, and return the integral of each flow."""
    model.values.update(inputs)
    outputs = [variable for variable in model.variables.values() if variable.is_output]
    totals = defaultdict(float)
    for tick in range(round(seconds / dt)):
        model.step(tick * dt, float(dt))
        for variable in outputs:
            value = model.values[variable.name]
            assert variable.admits(value), f"{variable.name} = {value}"
            if variable.role is Role.FLOW:
                totals[variable.name] += value * dt
    return totals
