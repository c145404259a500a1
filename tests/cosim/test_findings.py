import pytest

from cosim import Finding, Flow, Model, Parameter, ParameterError, Scenario, load_results, sweep
from cosim.cli import main


class Leak(Model):
    rate: float = Parameter(0.0, "kg/s")
    lost: float = Flow("kg/s")

    def setup(self, run):
        if self.rate:
            run.find("note", "It is <b>not</b> tight.")

    def step(self, t, dt):
        self.lost = self.rate

    def findings(self, statistics):
        if lost := statistics.total("lost", "kg"):
            yield Finding("infeasible" if lost > 100 else "warning", f"{lost:g} kg were lost.")


def build(rate: float = 0.0):
    plant = Scenario(duration="100s", step="10s")
    plant.add("pipe", Leak(rate=rate))
    return plant


def test_findings_come_worst_first_and_a_sound_run_has_none(engine):
    assert build().run(engine).findings == []
    plant = build(2)
    plant.finding(lambda statistics: Finding("warning", f"{statistics.seconds:g} s is short."))
    plant.finding(lambda statistics: None)
    assert plant.run(engine).summary["findings"] == [
        {"severity": "infeasible", "component": "pipe", "text": "200 kg were lost."},
        {"severity": "warning", "component": "", "text": "100 s is short."},
        {"severity": "note", "component": "pipe", "text": "It is <b>not</b> tight."},
    ]


def test_they_stand_in_the_terminal_and_as_text_at_the_top_of_the_report(tmp_path, capsys):
    assert main(["run", __file__, "--set", "rate=2", "--out", str(tmp_path)]) == 0
    assert "Infeasible (pipe): 200 kg were lost." in capsys.readouterr().out
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.index("It is &lt;b&gt;not") < page.index('class="tiles"')
    assert len(load_results(tmp_path).findings) == 2


def test_a_sweep_lists_them_by_case():
    study = sweep(build, {"rate": [0, 0.5, 2]}, workers=1, engine="mosaik")
    assert study.table["severity"].tolist() == ["", "warning", "infeasible"]
    assert study.table["findings"][1].startswith("Warning (pipe): 50 kg were lost.")
    assert "severity" in study.columns and len(study.tables["Findings"]) == 2
    assert "2 of 3 cases have findings. The worst is: warning in 1, infeasible in 1." in study.notes


def test_a_check_that_fails_is_a_finding_itself():
    plant = build()
    plant.finding(lambda statistics: statistics.mean("pipe.lots"))
    (finding,) = plant.run().findings
    assert finding.severity == "warning" and "Did you mean 'pipe.lost'" in finding.text
    with pytest.raises(ParameterError, match="Did you mean 'warning'"):
        Finding("warn", "")


def test_a_model_may_still_have_a_variable_of_that_name():
    class Auditor(Model):
        findings: float = Flow("")

        def step(self, t, dt):
            self.findings = 3.0

    plant = build()
    plant.add("auditor", Auditor())
    results = plant.run()
    assert results.findings == [] and results.frame["auditor.findings"].max() == 3


def test_a_sweep_may_still_vary_a_setting_called_severity():
    table = sweep(lambda severity: build(severity), {"severity": [0, 2]}, workers=1, engine="mosaik").table
    assert table["severity"].tolist() == [0, 2] and table["run.severity"].tolist() == ["", "infeasible"]
