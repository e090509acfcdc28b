"""scripts/gpu/measure, on whatever adapter there is."""

import re
import subprocess

import symconj
from conftest import BINARY
from manual import ROOT


def test_measure_validates_and_times_every_job_of_the_readme(tmp_path):
    command = [ROOT / "scripts/gpu/measure", "--binary", BINARY, "--small", "--precision", "f64"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    text, adapter = (tmp_path / "gpu.md").read_text(), symconj.devices()[0]
    assert adapter.name in text and ("software adapter" in text) == adapter.software
    assert re.search(r"passes (\d\d) of \1 checks", text)
    rows = [line.split(" | ") for line in text.splitlines() if "×" in line]
    assert [row[1] for row in rows] == ["200", "12", "180", "18", "2", "30", "4"]
