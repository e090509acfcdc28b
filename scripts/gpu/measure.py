"""Validates a GPU, times the README's jobs on it and on the CPU, and writes a table for the docs."""

import argparse
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
TITLES = [
    "Clones of 2024 YR4",
    "Stars in the Milky Way",
    "Gray–Scott patterns",
    "Places on the sky",
    "A parabolic sweep",
]
# A thousand clones are too few to fill a GPU, so those jobs also run with more.
MORE_CLONES = {"1000": "20000"}
SMALLER = {"100000": "200", "1000": "2", "20000": "30", "128x128": "32x32", "3000": "20", "5Gyr": "0.1Gyr"}
SMALLER |= {"s=3:5:256": "s=3:5:4"}
# A job is run again while all its runs have taken less than this many seconds.
REPEAT_FOR = 5

Report = dict[str, Any]


@dataclass
class Job:
    title: str
    arguments: list[str]


def without_plot(arguments: list[str]) -> list[str]:
    place = arguments.index("--plot") if "--plot" in arguments else len(arguments)
    return arguments[:place] + arguments[place + 2 :]


def jobs(small: bool) -> Iterator[Job]:
    blocks = re.findall(
        r"^```sh\n(.*?)^```", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE | re.DOTALL
    )
    commands = (re.search(r"^symconj (.*)", block.replace("\\\n", ""), re.MULTILINE) for block in blocks)
    for title, line in zip(TITLES, [found[1] for found in commands if found], strict=True):
        words = without_plot(shlex.split(line))
        words = [str(ROOT / word) if word.startswith("examples/") else word for word in words]
        larger = [MORE_CLONES.get(word, word) for word in words]
        for arguments in [words] if larger == words else [words, larger]:
            yield Job(title, [SMALLER.get(word, word) if small else word for word in arguments])


def timed(binary: str, job: Job, options: list[str], once: bool) -> Report | str:
    """The report of the fastest of up to three runs, or why there is none."""
    reports: list[Report] = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        while (
            len(reports) < (1 if once else 3) and sum(past["seconds_total"] for past in reports) < REPEAT_FOR
        ):
            command = [binary, *job.arguments, *options, "--report", "report.json"]
            ran = subprocess.run(
                command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
            )
            if ran.returncode != 0:
                return (ran.stderr.strip().splitlines() or [f"exit code {ran.returncode}"])[-1]
            reports.append(json.loads((folder / "report.json").read_text("utf-8")))
    return min(reports, key=lambda report: report["seconds_integrating"])


def cell(gpu: Report, cpu: Report) -> str:
    seconds, setup = gpu["seconds_integrating"], gpu["seconds_setup"]
    return f"{seconds:.3g} + {setup:.2g} ({cpu['seconds_integrating'] / seconds:.2g}×)"


def built() -> str:
    subprocess.run(["cargo", "build", "--release", "--locked"], cwd=ROOT, check=True)
    return str(ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "symconj")


def validated(binary: str, options: list[str]) -> Report:
    with tempfile.TemporaryDirectory() as name:
        file = Path(name) / "validate.json"
        subprocess.run([binary, "validate", *options, "--report", file])
        if not file.exists():
            sys.exit("`symconj validate` could not run, so nothing was timed.")
        report: Report = json.loads(file.read_text("utf-8"))
        return report


def heading(validation: Report, small: bool) -> str:
    adapter, checks = validation["adapter"], validation["results"]
    passed = sum(check["verdict"] == "ok" for check in checks)
    notes = (
        "**This is a software adapter, so these are the CPU's times and no GPU's.** " * adapter["software"]
    )
    notes += "The jobs were made small, and the times mean little. " * small
    return (
        f"{notes}{adapter['name']} ({adapter['api']}, {adapter['driver']}) against "
        f"{validation['threads']} thread(s) of {validation['cpu']}, on {validation['system']}, with symconj "
        f"{validation['version']}. `validate` passes {passed} of {len(checks)} checks. Times are seconds "
        "integrating + seconds setting up. In brackets is how many times as fast as the CPU it integrates.\n"
    )


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/gpu/measure", description=__doc__)
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("gpu.md"), help="the table (default: gpu.md)"
    )
    parser.add_argument("--adapter", help="as for symconj (default: SYMCONJ_ADAPTER, or the best)")
    parser.add_argument("--precision", choices=["f64", "f32x2"], help="only this one")
    parser.add_argument(
        "--binary", type=Path, help="a symconj to use, in place of a release build of this tree"
    )
    parser.add_argument("--small", action="store_true", help="small jobs, to try this on a software adapter")
    given = parser.parse_args()
    if given.binary and not given.binary.is_file():
        parser.error(f"there is no file {given.binary}")
    if given.output.is_dir() or not os.access(given.output.resolve().parent, os.W_OK):
        parser.error(f"cannot write {given.output}")
    binary = str(given.binary.resolve()) if given.binary else built()
    adapter = ["--adapter", given.adapter] if given.adapter else []
    validation = validated(binary, adapter + (["--precision", given.precision] if given.precision else []))
    precisions = [
        name
        for name in ("f64", "f32x2")
        if any(check["precision"] == name for check in validation["results"])
    ]
    faults = [
        f"`validate`, {check['kernel']} in {check['precision']} under {check['schedule']}: {check['verdict']}"
        for check in validation["results"]
        if check["verdict"] != "ok"
    ]
    kind = "software" if validation["adapter"]["software"] else "gpu"
    rows = [
        ["Job", "Members", "cpu", *(f"{kind}, {name}" for name in precisions)],
        ["---"] * (3 + len(precisions)),
    ]
    for job in jobs(given.small):
        cpu = timed(binary, job, ["--backend", "cpu"], given.small)
        if isinstance(cpu, str):
            faults.append(f"{job.title} on the cpu: {cpu}")
            continue
        print(f"Timing {job.title}, with {cpu['members']:,} member(s).", flush=True)
        rows.append(
            [
                job.title,
                f"{cpu['members']:,}",
                f"{cpu['seconds_integrating']:.3g} + {cpu['seconds_setup']:.2g}",
            ]
        )
        for name in precisions:
            gpu = timed(binary, job, ["--backend", "gpu", "--precision", name, *adapter], given.small)
            if not isinstance(gpu, str) and gpu["statuses"] != cpu["statuses"]:
                gpu = f"its members end as {gpu['statuses']}, and on the cpu as {cpu['statuses']}"
            if isinstance(gpu, str):
                faults.append(f"{job.title} in {name}: {gpu}")
            rows[-1].append("failed" if isinstance(gpu, str) else cell(gpu, cpu))
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    text = (
        "\n".join([heading(validation, given.small), table, *(f"- {fault}" for fault in faults)]).rstrip()
        + "\n"
    )
    given.output.write_text(text, "utf-8")
    print(f"\n{text}\nThis is in {given.output}.")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
