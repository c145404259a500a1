"""The command, the file that it writes, the compilers and the platforms."""

import math
import os
import re
import shutil
import struct
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest

from cosim import Input, Level, Model, Parameter, UserError, export_fmu
from cosim.cli import main
from tests.support.exporting import exported, functions_of_standard, hosting

SCRIPT = """
from cosim import Level, Model, Parameter

class Größe(Model):
    höhe: float = Parameter(1.0, "kg", gt=0)
    stored: float = Level(0.0, "kg")

    def step(self, t, dt):
        self.stored += self.höhe
"""


class Wave(Model):
    growth: float = Input(default=0.25)
    value: float = Level(0.0)

    def step(self, t, dt):
        self.value = math.exp(self.growth) * math.sin(dt) + math.cos(dt) ** 1.5 + math.log(dt)


class Talker(Model):
    def step(self, t, dt):
        open("log")  # noqa: SIM115


class Huge(Wave):
    count: int = Parameter(2**40)


def assert_runs(path):
    model = Wave()
    model.step(0.0, 0.7)
    with hosting(path) as host:
        host.start()
        host.fmu.doStep(0.0, 0.7)
        assert host["value"] == pytest.approx(model.value, rel=1e-14)


def test_the_command_exports_a_users_model_with_its_settings(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(SCRIPT, encoding="utf-8")
    assert main(["fmu", "export", "mine.py:Größe", "--fmi", "3", "--set", "höhe=0.2 t"]) == 0
    assert capsys.readouterr().out == "Wrote Größe.fmu (FMI 3.0)\n"
    with hosting(tmp_path / "Größe.fmu") as host:
        host.start()
        host.fmu.doStep(0.0, 1.0)
        assert host["stored"] == 200


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["electroliser"], "Did you mean 'electrolyser'"),
        (["electrolyser", "--set", "rated_power=-1"], "out of range"),
        (["electrolyser", "--fmi", "1"], "invalid choice"),
        (["electrolyser", "--platform", "windos"], "Did you mean 'windows'"),
        (["electrolyser", "--platform", "linux,aarch64-linux"], "one folder"),
        (["electrolyser", "--out", "model.py"], "ends in .fmu"),
        (["electrolyser", "--step", "2h"], "1 µs to 1 h"),
        (["measured_source"], "profile has no default"),
    ],
)
def test_a_mistake_exits_2_and_writes_nothing(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    assert main(["fmu", "export", *words]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Talker, r"does not compile.*line \d+"),
        (Huge, "32-bit"),
        (Model, "no `step`"),
        (3, "Only a cosim.Model"),
    ],
)
def test_what_cannot_be_exported_is_refused(tmp_path, model, message):
    with pytest.raises(UserError, match=message):
        export_fmu(model, tmp_path / "it.fmu")


def test_the_same_model_gives_the_same_file(tmp_path):
    one, other = (export_fmu(Wave, tmp_path / name).read_bytes() for name in ("one.fmu", "other.fmu"))
    assert one == other


def test_a_failed_write_keeps_the_earlier_file(tmp_path, monkeypatch):
    def fail(*arguments):
        raise OSError(28, "No space left on device")

    earlier = export_fmu(Wave, tmp_path / "it.fmu").read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(UserError, match="No space left"):
        export_fmu(Wave, tmp_path / "it.fmu", 3)
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("it.fmu", earlier)]


def test_another_tools_fmu_is_never_replaced(tmp_path):
    with ZipFile(export_fmu(Wave, tmp_path / "ours.fmu")) as ours, ZipFile(tmp_path / "it.fmu", "w") as other:
        for name in ours.namelist():
            other.writestr(
                name, ours.read(name).replace(b'generationTool="h2-cosim', b'generationTool="Vendor')
            )
    before = (tmp_path / "it.fmu").read_bytes()
    with pytest.raises(UserError, match="not an earlier result"):
        export_fmu(Wave, tmp_path / "it.fmu")
    assert (tmp_path / "it.fmu").read_bytes() == before


def test_with_no_compiler_zig_links_and_with_neither_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "which", lambda name: None)
        export_fmu(Wave, tmp_path / "it.fmu", 3)
        patch.setitem(sys.modules, "ziglang", None)
        for platforms in (None, "windows"):
            with pytest.raises(UserError, match=re.escape("pip install '.[zig]'")):
                export_fmu(Wave, tmp_path / "it.fmu", platforms=platforms)
    assert_runs(tmp_path / "it.fmu")


def library_in(path, name):
    with ZipFile(path) as archive:
        library = archive.read(f"binaries/{name}")
    assert not re.search(rb"(?i)python|cosim-export", library)
    return library


def assert_names_every_function(library):
    assert all(f"{name}\0".encode() in library for name in functions_of_standard(2))


def test_one_fmu_holds_old_linux_and_both_macs(tmp_path):
    path = tmp_path / "it.fmu"
    exported(Wave, path, 2, platforms=["linux", "macos"])
    linux, macos = library_in(path, "linux64/Wave.so"), library_in(path, "darwin64/Wave.dylib")
    assert max(int(minor) for minor in re.findall(rb"GLIBC_2\.(\d+)", linux)) <= 17
    magic, count, *entries = struct.unpack_from(">12I", macos)
    assert (magic, count, entries[0], entries[5]) == (0xCAFEBABE, 2, 0x01000007, 0x0100000C)  # x86-64, arm64
    for processor, _, offset, size, _ in (entries[:5], entries[5:]):
        assert struct.unpack_from("<II", macos, offset) == (0xFEEDFACF, processor)
        assert_names_every_function(macos[offset : offset + size])
    assert_runs(path)


@pytest.mark.skipif(
    not os.environ.get("COSIM_TEST_WINDOWS"),
    reason="zig's first build for Windows takes minutes; set COSIM_TEST_WINDOWS=1",
)
def test_the_windows_library_needs_only_windows(tmp_path):
    exported(Wave, tmp_path / "it.fmu", 2, platforms="windows")
    library = library_in(tmp_path / "it.fmu", "win64/Wave.dll")
    assert library[:2] == b"MZ"
    assert_names_every_function(library)
    for name in re.findall(rb"([\w-]+)\.dll", library):
        assert re.fullmatch(rb"Wave|KERNEL32|api-ms-win-crt.*", name)
