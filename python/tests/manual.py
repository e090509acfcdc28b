"""Runs the blocks of code in the manual. `python manual.py shell|python` runs the three jobs at full size."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def three_jobs(page, language):
    section = (ROOT / page).read_text().partition("## Three jobs\n")[2].partition("\n## ")[0]
    jobs = blocks(section, language)
    assert len(jobs) == 3
    return "".join(jobs)


if __name__ == "__main__":
    shutil.copytree(ROOT / "examples", "examples", dirs_exist_ok=True)
    if sys.argv[1] == "shell":
        subprocess.run(["bash", "-ec", three_jobs("README.md", "sh")], check=True)
    else:
        subprocess.run([sys.executable, "-c", three_jobs("docs/python.md", "python")], check=True)
    ending = "svg" if sys.argv[1] == "shell" else "png"
    assert all(Path(f"{name}.{ending}").stat().st_size for name in ("yr4", "stars", "patterns"))
