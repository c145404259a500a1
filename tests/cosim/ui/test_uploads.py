import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from cosim.base.errors import UserError
from cosim.ui import uploads as module
from cosim.ui.understanding import preview, understand
from cosim.ui.uploads import Uploads, safe_name
from tests.support.web_page import upload


@given(st.text(max_size=300))
@example("../../runs/1/run.py")
@example("..\\..\\x.csv")
@example("..")
@example("C:x.csv")
@example("a\0b.csv")
@example("水" * 200 + "." + "水" * 200)
def test_a_name_is_always_one_plain_visible_file(given_name):
    name = safe_name(given_name)
    assert not set(name) & set('/\\:\0<>"|?*~')
    assert "." in name and name[0] not in ". " and name[-1] not in ". "
    assert len(name.encode()) < 240


def test_usual_names_stay_and_devices_do_not():
    names = ["Großhandel 2024 (1).csv.gz", "NUL.csv", "prices"]
    assert list(map(safe_name, names)) == ["Großhandel 2024 (1).csv.gz", "_NUL.csv", "prices.dat"]


def test_an_upload_stays_in_its_folder_and_overwrites_nothing(tmp_path):
    uploads = Uploads(tmp_path / "page" / "uploads")
    assert [upload(uploads, "../a.csv", text) for text in "121"] == ["a.csv", "a (2).csv", "a.csv"]
    files = {path.relative_to(uploads.folder).name: path.read_text() for path in tmp_path.rglob("*.*")}
    assert files == {"a.csv": "1", "a (2).csv": "2"}
    with pytest.raises(UserError, match="has been uploaded"):
        uploads.path("../uploads/a.csv")
    uploads.remove("../uploads/a (2).csv")
    uploads.remove("a.csv")
    assert uploads.names() == ["a (2).csv"]


def test_an_upload_that_is_too_large_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "LARGEST_UPLOAD", 3)
    with pytest.raises(UserError, match="at most"):
        upload(Uploads(tmp_path), "a.csv", "1234")
    assert not list(tmp_path.iterdir())


def test_a_file_is_understood_as_a_run_would_read_it(tmp_path):
    path = tmp_path / "load.csv"
    path.write_text("time,a [kW],b [kW]\n2024-01-01 00:00,1,10\n2024-01-01 01:00,2,30\n")
    unsure = understand(path, {}, "power", "Europe/Rome")
    assert unsure.columns == ["a [kW]", "b [kW]"]
    assert "Several columns" in unsure.error and str(tmp_path) not in unsure.error

    found = understand(path, {"column": "b [kW]"}, "power", "Europe/Rome")
    facts = dict(found.facts)
    assert facts["Covers"] == "2023-12-31 23:00 UTC to 2024-01-01 01:00 UTC"
    assert (facts["Values"], facts["Unit"]) == ("2: mean 20, from 10 to 30", "kW, converted to W")
    assert preview(found.series["b"])["data"][0]["y"] == [10e3, 30e3, 30e3]
    assert "Unknown time zone" in understand(path, {"timezone": "Mars"}, None, "UTC").error


def test_the_preview_of_a_long_file_is_small_and_keeps_an_outlier(tmp_path):
    path = tmp_path / "long.csv"
    path.write_text("time [s],P [W]\n" + "".join(f"{t},{900 if t == 7777 else 1}\n" for t in range(20_000)))
    [series] = understand(path, {}, None, "UTC").series.values()
    values = preview(series)["data"][0]["y"]
    assert len(values) <= 2000 and max(values) == 900


def test_weather_is_shown_by_its_variables(tmp_path):
    path = tmp_path / "weather.csv"
    path.write_text("time,ghi [W/m2],wind_speed [km/h]\n2024-06-01T10:00Z,500,18\n2024-06-01T11:00Z,600,36\n")
    found = understand(path, {"wind_height": "10"}, "weather", "UTC")
    assert set(found.series) == {"ghi", "wind_speed"}
    assert dict(found.facts)["wind_speed"].endswith("5 to 10 m/s")
