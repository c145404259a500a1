import pytest

from simulators.market import GasGrid, Merchant, ReserveMarket
from tests.support.feeds import stepped


@pytest.mark.parametrize(
    ("held", "called", "power", "paid", "undelivered"),
    [
        (10, 4, 19, 10, 0),
        (10, -4, 11, 10, 0),
        (10, 4, 16, 7, 3),
        (10, -4, 16, 5, 4),
        (6, 0, 15, 6, 0),  # no room, although nothing is called
        (10, 0, 0, 0, 0),  # not running
    ],
)
def test_only_reserve_that_is_provided_is_paid(held, called, power, paid, undelivered):
    powers = {"offered": 10, "baseline": 15, "held": held, "called": called, "power": power}
    market = stepped(ReserveMarket(), **{name: value * 1e6 for name, value in powers.items()})
    assert (market.paid, market.unpaid, market.undelivered) == (
        paid * 1e6,
        (10 - paid) * 1e6,
        undelivered * 1e6,
    )
    assert market.delivered == (abs(called) - undelivered) * 1e6
    assert market.income * 3600 == pytest.approx(33 * paid)


def test_each_product_has_its_published_price():
    assert [stepped(ReserveMarket(), product_sold=number).price for number in range(4)] == [33, 15, 4, 4]


def test_the_blend_stays_at_its_limit_and_the_rest_is_vented():
    gas = stepped(GasGrid(gas_flow=49), supply=0.2)  # 2 % is then 1 m³/s, or 1/22.414 kmol/s
    assert gas.injected == pytest.approx(2.01588 / 22.414, rel=1e-5)
    assert (gas.blend, gas.injected + gas.vented) == pytest.approx((0.02, 0.2))


def test_a_kg_avoids_the_co2_of_39_kwh_of_gas():
    assert stepped(GasGrid(), supply=0.1).avoided_co2 == pytest.approx(0.1 * 0.039 * 202)


def test_availability_scales_sales_and_the_bill():
    prices = {"price": 40.0, "hydrogen_price": 2.2, "oxygen_price": 0.0245}
    flows = {"hydrogen_sold": 200 / 3600, "oxygen_sold": 1000 / 3600, "reserve_payment": 330 / 3600}
    books = stepped(Merchant(), 3600.0, load=10e6, **prices, **flows)
    assert books.cash == pytest.approx(0.98 * (440 + 24.5 + 330 - 400))


def test_negative_values_earn_nothing():
    prices = {"price": 40.0, "hydrogen_price": 2.2, "oxygen_price": 0.0245}
    assert stepped(Merchant(), load=-1e6, hydrogen_sold=-1.0, oxygen_sold=-1.0, **prices).cash == 0
    assert stepped(GasGrid(), supply=-1.0).injected == 0
    market = stepped(ReserveMarket(), offered=-1e6, held=-1e6, baseline=1e6, power=1e6, product_sold=-7)
    assert (market.income, market.unpaid) == (0, 0)
