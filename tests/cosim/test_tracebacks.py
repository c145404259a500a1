import linecache

import pytest

from cosim import RunError, Scenario

CELL = """from simulators.electrolyser import Electrolyser

class Mine(Electrolyser):
    def curve(self, temperature):
        return 1 / 0 if self.is_stepping else super().curve(temperature)

    is_stepping = False

    def plan_every(self):
        return 600

    def plan(self, t, dt):
        self.is_stepping = True
"""


def test_a_notebooks_cell_is_blamed_rather_than_our_model_that_calls_it(monkeypatch):
    space = {"__name__": "__main__"}
    monkeypatch.setitem(linecache.cache, "<cell 3>", (0, None, CELL.splitlines(True), "<cell 3>"))
    exec(compile(CELL, "<cell 3>", "exec"), space)
    plant = Scenario(duration="1h", step="10min")
    plant.connect("1 MW", plant.add("stack", space["Mine"]()).power_setpoint)
    with pytest.raises(RunError, match=r"ZeroDivisionError.*\(<cell 3>, line 5\)"):
        plant.run()
