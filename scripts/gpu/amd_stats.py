"""What AMD's compiler makes of symconj's kernels. It needs no GPU, and times nothing.

    amd_stats.py BINARY             the kernels of docs/performance.md, against their budgets
    amd_stats.py BINARY orbits ...  every kernel of one job, which should be small

A job runs on Mesa's software driver while a layer saves its SPIR-V. Mesa's AMD driver then compiles
that for a chip that is not there. FAMILY names the chip, and KEEP a folder for the assembly.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

DRIVERS = Path("/usr/share/vulkan/icd.d")
ORBITS = ["orbits", "--steps", "2", "--duration", "0.1", "--schedule", "fused"]
GALAXY = "miyamoto_nagai(1, 3, 0.28) + hernquist(0.1, 1) + nfw(8, 16)"
FIELDS = ["parabolic", "--steps", "1", "--duration", "0.01"]


@dataclass
class Kernel:
    name: str
    registers: int
    spills: int
    waves: int
    total: int
    stage: int
    """Vector instructions in the loop over stages, with each loop inside it counted once."""


@dataclass
class Case:
    title: str
    job: list[str]
    kernel: str
    precision: str
    most_instructions: int = sys.maxsize
    most_registers: int = 256
    most_scratch: int = 0
    """Bytes for a wave, where a kernel keeps an array in memory."""


def only_driver(name: str) -> dict[str, str]:
    manifests = ":".join(map(str, DRIVERS.glob(f"{name}_icd*.json")))
    return {**os.environ, "VK_DRIVER_FILES": manifests, "VK_ICD_FILENAMES": manifests}


def vector_instructions(assembly: str, nested: bool) -> tuple[int, int]:
    """In all, and in the loop over stages: the largest if it has others `nested` in it, else the deepest."""
    count, last = 0, ""
    labels: dict[str, int] = {}
    loops: dict[int, int] = {}
    for line in assembly.splitlines():
        if label := re.match(r"(BB\d+):", line):
            labels[label[1]] = count
        elif repeats := re.match(r"\t\(then repeated (\d+)", line):
            count += int(repeats[1]) * last.startswith("v_")
        elif re.match(r"\t[a-z]", line):
            last, *operands = line.split()
            count += last.startswith("v_")
            if re.match(r"s_c?branch", last) and operands[0] in labels:
                loops[labels[operands[0]]] = count

    def depth(start: int) -> int:
        return 0 if nested else sum(outer < start < end for outer, end in loops.items())

    return count, max(((depth(start), end - start) for start, end in loops.items()), default=(0, 0))[1]


class Compiler:
    def __init__(self, folder: Path) -> None:
        self.folder, source = folder, Path(__file__).with_suffix(".c")
        subprocess.run(["cc", "-DLAYER", "-shared", "-fPIC", source, "-o", folder / "layer.so"], check=True)
        subprocess.run(["cc", source, "-o", folder / "compile", "-l:libvulkan.so.1"], check=True)
        (folder / "layer.json").write_text(
            '{"file_format_version": "1.1.0", "layer": {"name": "VK_LAYER_SYMCONJ_capture",'
            '"type": "GLOBAL", "library_path": "./layer.so", "api_version": "1.3.0",'
            '"implementation_version": "1", "description": "Saves SPIR-V", "functions": {'
            '"vkGetInstanceProcAddr": "capture_instance", "vkGetDeviceProcAddr": "capture_device"}}}'
        )

    def capture(self, command: list[str]) -> list[Path]:
        """The SPIR-V of each kernel, in order: the self-test's come first."""
        saved = tempfile.mkdtemp(dir=self.folder)
        layer = {"VK_LAYER_PATH": str(self.folder), "VK_INSTANCE_LAYERS": "VK_LAYER_SYMCONJ_capture"}
        environment = only_driver("lvp") | layer | {"AMD_STATS_DIR": saved, "WGPU_BACKEND": "vulkan"}
        job = subprocess.run([*command, "--backend", "gpu"], env=environment, capture_output=True, text=True)
        if job.returncode not in (0, 3):
            sys.exit(job.stderr)
        return sorted(Path(saved).glob("*.spv"))

    def compile(self, code: Path) -> Kernel:
        name, assembly = code.stem.split("-", 1)[1], code.with_suffix(".s")
        chip = {"RADV_FORCE_FAMILY": os.environ.get("FAMILY", "navi21"), "RADV_DEBUG": "nocache"}
        command = [str(self.folder / "compile"), str(code), name, str(assembly)]
        done = subprocess.run(command, env=only_driver("radeon") | chip, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        figures = {key: int(value) for key, value in (line.split("\t") for line in done.stdout.splitlines())}
        if "KEEP" in os.environ:
            shutil.copy(assembly, os.environ["KEEP"])
        spills = figures["Spilled VGPRs"] + figures["Spilled SGPRs"] + figures["Scratch size"]
        counts = vector_instructions(assembly.read_text(), nested=name == "resident")
        return Kernel(name, figures["VGPRs"], spills, figures["Subgroups per SIMD"], *counts)


def cases(folder: Path) -> Iterator[Case]:
    star = folder / "star.csv"
    star.write_text("x,y,z,vx,vy,vz\n8,0,0.1,0,0.5,0\n")
    galaxy = [*ORBITS, str(star), "--potential", GALAXY]
    yield Case("Planar Kepler", ORBITS, "fused", "f64", 75, 96)
    yield Case("Planar Kepler", ORBITS, "fused", "f32x2", 1350)
    yield Case("Planar Kepler", ORBITS, "fused", "f32")
    yield Case("Galaxy", galaxy, "fused", "f64", 420)
    for precision in ("f32x2", "f32"):
        yield Case("Galaxy", galaxy, "fused", precision)
    for precision in ("f64", "f32x2"):
        yield Case("Galaxy, x12", [*galaxy, "--method", "x12"], "fused", precision)
        # The innermost loop adds one stage's force to a sum.
        yield Case("Galaxy, rkn12", [*galaxy, "--method", "rkn12"], "fused", precision, most_scratch=26_624)
    for precision in ("f64", "f32x2", "f32"):
        yield Case("Field of 128", FIELDS, "resident", precision)
    large = [*FIELDS, "--grid", "256x256", "--method", "strang"]
    for precision in ("f64", "f32x2", "f32"):
        yield Case("Field of 256x256", large, "kick_pass", precision)


def show(title: str, kernel: Kernel, verdict: str = "") -> None:
    numbers = (kernel.registers, kernel.spills, kernel.waves, kernel.total, kernel.stage)
    figures = "".join(f"{number:>10}" for number in numbers)
    print(f"{title:<24}{kernel.name:<12}{figures}  {verdict}", flush=True)


def main(binary: str, *job: str) -> int:
    columns = ("registers", "spills", "waves", "vector", "a stage")
    print(f"{'':<24}{'kernel':<12}{''.join(f'{column:>10}' for column in columns)}")
    with tempfile.TemporaryDirectory() as name:
        compiler, missed = Compiler(Path(name)), 0
        if job:
            for code in compiler.capture([binary, *job]):
                show(code.stem, compiler.compile(code))
            return 0
        for case in cases(Path(name)):
            codes = compiler.capture([binary, *case.job, "--precision", case.precision])
            kernel = compiler.compile([code for code in codes if code.stem.endswith(case.kernel)][-1])
            fits = kernel.stage <= case.most_instructions and kernel.registers <= case.most_registers
            missed += (over := kernel.spills > case.most_scratch or not fits)
            show(f"{case.title}, {case.precision}", kernel, "OVER BUDGET" * over)
        return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
