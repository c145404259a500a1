import pytest

from simulators.market import BiogasPlant, SystemReserve
from tests.support.devices import drive, started


@pytest.mark.parametrize("dt", [10, 3600])
def test_biogas_gives_its_holder_and_then_what_the_digester_makes(dt):
    plant = started(BiogasPlant)
    totals = drive(plant, 36_000, dt, shortfall=5e6, covered=4.6e6, shortfall_without_hydrogen=5e6)
    assert totals["power_without_hydrogen"] / 3.6e9 == pytest.approx(6 + 0.5 * 10)
    assert totals["remaining_without_hydrogen"] / 3.6e9 == pytest.approx(50 - 11)
    assert [totals["power"] / 3.6e9, totals["cost"], plant.held / 3.6e9] == pytest.approx([4, 480, 7])
    drive(plant, 86_400, dt, shortfall=0.0)
    assert plant.held / 3.6e9 == pytest.approx(12)


@pytest.mark.parametrize("kind", [BiogasPlant, SystemReserve])
def test_a_negative_shortfall_takes_no_power_and_earns_nothing(kind):
    totals = drive(started(kind), 60, 60, shortfall=-1e6, shortfall_without_hydrogen=-1e6)
    assert not any(totals.values())
