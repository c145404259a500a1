"""Where an FMU's instance lives: in this process, or in an isolated one."""

from __future__ import annotations

from typing import Any

from cosim.fmi.instance import CoSimulation, Instance


class Host:
    """Holds the present instance. `Isolated` does the same in another process."""

    instance: Instance | None = None

    def call(self, method: str, *arguments: Any) -> Any:
        if method == "load":
            self.close()
            (experiment,) = arguments
            if experiment.solver:
                from cosim.fmi.exchange import ModelExchange

                self.instance = ModelExchange(experiment)
            else:
                self.instance = CoSimulation(experiment)
            return self.instance.prepare()
        return getattr(self.instance, method)(*arguments)

    def close(self) -> None:
        instance, self.instance = self.instance, None
        if instance:
            instance.close()
