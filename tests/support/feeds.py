"""Reach the series that a model prepares, without running an engine."""

from cosim import Run
from cosim.base.clock import Clock, instant


def prepared(model, start="2024-01-01", duration="1d", step="1h", timezone="UTC", seed=0, name="model"):
    clock = Clock.of(instant(start, timezone), duration, step, timezone)
    run = Run(clock, seed, name, model.fresh())
    run.component.setup(run)
    return run


def means(run, profile):
    return run.feeds[profile].means(run.clock.start, run.clock.step, run.clock.steps)


def fed(model, profile, **grid):
    """A profile's value in each step."""
    return means(prepared(model, **grid), profile)


def stepped(model, dt=60.0, **inputs):
    """The model after one step with these inputs."""
    model = model.fresh()
    vars(model).update(inputs)
    model.initialise()
    model.step(0.0, dt)
    return model
