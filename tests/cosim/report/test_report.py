import json
import re

import numpy as np
import pytest

from cosim import Results, Scenario, storage
from cosim.base.errors import ParameterError
from cosim.report.energy_flows import energy_links, sankey
from cosim.report.overview import overview, scatter
from tests.support.toys import Source, build


def figures(page):
    return [json.loads(text) for text in re.findall(r'<script class="figure"[^>]*>(.*?)</script>', page)]


def stretched(results, rows):
    """The same plant's results with many rows of noise, which is the hardest to store compactly."""
    sink = storage.Sink(results.signals, None)
    values = np.random.default_rng(1).normal(size=(rows, len(results.signals))) * 1e-7
    for part in np.array_split(np.arange(rows), 7):
        sink.write(1717200000000 + part * 1000, 1717200001000 + part * 1000, values[part])
        sink.close()
    return Results(
        {**results.summary, "timeseries": {"rows": rows, "row_seconds": 1.0}}, sink.batches
    ), values


def test_users_text_stays_text(tmp_path):
    plant, text = build(), "</script><b onclick=x>&"
    plant.name = plant.description = text
    plant.assume(text)
    plant.plot(text, {text: "buffer.stored"}, "t")
    page = plant.run().save(tmp_path).read_text()
    assert "<b onclick" not in page
    assert not re.search(r"<(script|link|img)[^>]* (src|href)=\"(?!data:)", page.split("<script>")[0])
    line = figures(page)[0]["data"][0]
    assert line["name"] == "&lt;/script&gt;&lt;b onclick=x&gt;&amp;"
    assert (line["y"][0], line["y"][-1]) == (0, 0.05)


def test_the_overview_keeps_totals_and_peaks():
    results, values = stretched(build().run(), 10_007)
    data = overview(results, results.signals, 100)
    assert len(data.mean) <= 100
    assert np.diff(data.edges) @ data.mean / 1000 == pytest.approx(values.sum(axis=0), rel=1e-9, abs=0)
    assert (data.high.max(axis=0) == values.max(axis=0)).all()
    assert (data.last[-1] == values[-1]).all()


def test_one_signal_against_another_keeps_true_rows_out_to_the_rarest():
    results, values = stretched(build().run(), 50_000)
    x, y, where = results.signals[:3]
    chosen = values[values[:, 2] > 0, :2]
    pairs = scatter(results, x, y, where, 500)
    assert 250 < len(pairs) <= 500
    assert set(map(tuple, pairs)) <= set(map(tuple, chosen))
    assert np.ptp(pairs, axis=0) == pytest.approx(np.ptp(chosen, axis=0), rel=0.1)


def test_the_period_shows_seconds_where_it_has_them(tmp_path):
    plant = build()
    plant.start, plant.duration = "2024-06-01", "70s"
    assert "00:00:00 to 2024-06-01 00:01:10" in plant.run().save(tmp_path).read_text()


def test_where_needs_an_x():
    with pytest.raises(ParameterError, match="no `x`"):
        build().plot("Stock", {"Stored": "buffer.stored"}, "t", where="buffer.stored")


def test_a_report_of_many_long_plots_stays_under_15_mb(tmp_path):
    plant = Scenario(duration="1s", step="1s")
    sources = [plant.add(f"source_{number}", Source()) for number in range(2)]
    for number in range(50):
        plant.plot(f"Plot {number}", {str(source.flow): source.flow for source in sources}, "kg/s")
    results, _ = stretched(plant.run(), 2200)
    assert results.save(tmp_path, "parquet").stat().st_size < 15e6


def test_a_converter_is_one_node_with_its_losses():
    def balance(*terms):
        rows = [
            {"signal": signal, "label": "x", "stored": stored, "amount": amount}
            for signal, stored, amount in terms
        ]
        return {"closed": True, "terms": rows}

    links = energy_links(
        {
            "electricity": balance(("wind.power", False, 55.0), ("stack.power", False, -55.0)),
            "hydrogen": balance(("stack.flow", False, 1.0), ("tank.stored", True, -1.0)),
        }
    )
    assert {link[:2]: link[2] for link in links} == {
        ("wind: x", "Electricity"): 55,
        ("Electricity", "stack"): 55,
        ("stack", "Hydrogen"): 33.33,
        ("Hydrogen", "tank: added to storage"): 33.33,
        ("stack", "stack: losses"): pytest.approx(21.67),
    }


def test_plot_returns_a_plotly_figure():
    assert list(build().run().plot("buffer.stored").data[0].y[:3]) == [0, 1, 2]


def test_no_label_of_the_energy_flows_is_in_the_last_column():
    """Plotly would write it leftwards, over its neighbour's."""
    trace = sankey(build().run().summary["balances"])["data"][0]
    last = set(trace["link"]["target"]) - set(trace["link"]["source"])
    assert last == {node for node, text in enumerate(trace["node"]["label"]) if not text}
    assert last
