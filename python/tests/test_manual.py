"""Every command and Python block of the manual runs, with its sweeps and grids made small."""

import os
import re
import shutil
import subprocess
import warnings
from pathlib import Path

import pytest
from conftest import BINARY
from manual import PAGES, ROOT, blocks

SMALLER = [
    (r"(--sweep \w+=[^: ]+:[^: ]+):\d+", r"\1:2"),
    (r'("\w+": \([\d.]+, [\d.]+), \d+\)', r"\1, 2)"),
    (r"(clones[ =])100_?000", r"\g<1>2000"),
    (r"128x128", "48x48"),
    (r"\(128, 128\)", "(48, 48)"),
    (r"(clones[ =])1000\b(?=.*summary)", r"\g<1>20"),
    (r"(duration[ =])(3000|1e4)\b", r"\g<1>20"),
]
# The command is built already, and scripts/test is what runs this test.
STAND_INS = """
symconj() { "$BINARY" "$@"; }
cargo() { [ "$*" = "run --release" ] && symconj; }
scripts/test() { [ -x "$ROOT/scripts/test" ]; }
"""
STARS = "name,x,y,z,vx,vy,vz\na,8,0,0.1,10,220,20\nb,5,0,0,30,180,40\n"
# A page's input files, which its text describes.
INPUTS = {
    "README.md": {},
    "command-line.md": {
        "debris.csv": "x,y,z,vx,vy,vz\n7000,0,0,0,6,4.6\n",
        "big.csv": "x,y,vx,vy\n1,0,0,1\n",
    },
    "units.md": {"stars.csv": STARS, "satellites.csv": "epoch,x,y,vx,vy\n2024-03-09T12:00Z,7000,0,0,7.6\n"},
    "observing.md": {"visits.csv": "id,mjd_utc,ra,dec\n1,61465.125,150,-10\n"},
    "potentials.md": {"stars.csv": "x,y,vx,vy\n1,0,0,0.9\n"},
}


def small(code):
    for pattern, replacement in SMALLER:
        code = re.sub(pattern, replacement, code)
    return code


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page.read_text(), language)], ids=lambda page: page.name
    )


@pytest.fixture
def desk(page, tmp_path, asteroids, monkeypatch):
    if page.name != "README.md":
        for name in ("MPCORB.DAT", "MPCORB.DAT.gz", "NEA.txt"):
            shutil.copy(asteroids, tmp_path / name)
    for name, text in INPUTS.get(page.name, {"stars.csv": STARS}).items():
        (tmp_path / name).write_text(text)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pages_with("sh")
def test_commands(page, desk):
    for block in blocks(page.read_text(), "sh"):
        variables = {"ROOT": str(ROOT), "BINARY": str(BINARY)}
        ran = subprocess.run(
            ["bash", "-ec", STAND_INS + small(block)],
            env=os.environ | variables,
            capture_output=True,
            text=True,
        )
        assert ran.returncode == 0, block + ran.stderr
        for name in re.findall(r"(?:-o|--plot|--crossings|--approaches|--risk|--summary) (\w+\.\w+)", block):
            assert Path(name).stat().st_size > 0
    if page.name == "README.md":
        # NASA announced 4.3%, and 2,000 clones have an error of 0.45%.
        _, body, _, _, _, probability, *_ = Path("risk.csv").read_text().splitlines()[-1].split(",")
        assert body == "Moon" and abs(float(probability) - 0.043) < 0.014


@pages_with("python")
def test_python(page, desk):
    names = {}
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.filterwarnings("ignore", ".*(already finished|finer grid|too coarse)")
        for block in blocks(page.read_text(), "python"):
            exec(small(block), names)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
