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
from dataclasses import dataclass, field
from pathlib import Path

DRIVERS = Path("/usr/share/vulkan/icd.d")
ORBITS = ["orbits", "--steps", "2", "--duration", "0.1", "--schedule", "fused"]
GALAXY = "miyamoto_nagai(1, 3, 0.28) + hernquist(0.1, 1) + nfw(8, 16)"
FIELDS = ["parabolic", "--steps", "1", "--duration", "0.01"]
EQUATIONS = ["pde", "--equation", "u_t=lap(u)-u*dx(u)", "--initial", "u=1", "--duration", "0", "--grid"]
BODIES = 27


@dataclass
class Kernel:
    name: str
    registers: int
    spills: int
    """Registers that the compiler had to keep in memory."""
    parked: int
    """Scalar registers that it had to keep in the lanes of a vector one."""
    scratch: int
    """Bytes of private memory for a wave."""
    waves: int
    total: int
    stage: int
    """Vector instructions in the loop over stages, with each loop inside it counted once."""
    loads: int
    """Among the planets, loads of any kind in a kick, with those for each body counted for all."""


@dataclass
class Case:
    title: str
    job: list[str]
    kernel: str
    precision: str
    most_instructions: int = sys.maxsize
    most_registers: int = 256
    most_scratch: int = 0
    """Only a Runge-Kutta step has any, for the array of its forces."""
    most_parked: int = 0
    most_loads: int = sys.maxsize
    environment: dict[str, str] = field(default_factory=dict)


@dataclass
class Loop:
    vector: range
    """The positions of its vector instructions among all."""
    loads: int
    roots: int

    def holds(self, other: "Loop") -> bool:
        return self.vector.start < other.vector.start < self.vector.stop


def only_driver(name: str) -> dict[str, str]:
    manifests = ":".join(map(str, DRIVERS.glob(f"{name}_icd*.json")))
    return {**os.environ, "VK_DRIVER_FILES": manifests, "VK_ICD_FILENAMES": manifests}


def loops_in(assembly: str) -> tuple[int, list[Loop]]:
    """The vector instructions in all, and the loops."""
    patterns = ("v_", r"(s_)?(buffer|global|scratch)_load", "v_rsq")
    counts, last = (0, 0, 0), ""
    labels: dict[str, tuple[int, ...]] = {}
    loops: dict[int, Loop] = {}
    for line in assembly.splitlines():
        if label := re.match(r"(BB\d+):", line):
            labels[label[1]] = counts
            continue
        if repeats := re.match(r"\t\(then repeated (\d+)", line):
            times, operands = int(repeats[1]), [""]
        elif re.match(r"\t[a-z]", line):
            times, (last, *operands) = 1, line.split()
        else:
            continue
        vector, loads, roots = (
            count + times * bool(re.match(kind, last)) for count, kind in zip(counts, patterns, strict=True)
        )
        counts = (vector, loads, roots)
        if re.match(r"s_c?branch", last) and (start := labels.get(operands[0])):
            loops[start[0]] = Loop(range(start[0], vector), loads - start[1], roots - start[2])
    return counts[0], list(loops.values())


def in_a_stage(loops: list[Loop], nested: bool) -> int:
    """The loop over stages is the largest if it has others `nested` in it, and else the deepest."""
    depths = (0 if nested else sum(outer.holds(loop) for outer in loops) for loop in loops)
    return max(zip(depths, (len(loop.vector) for loop in loops), strict=True), default=(0, 0))[1]


def of_a_kick(loops: list[Loop]) -> tuple[int, int]:
    """Its vector instructions and its loads. The loop over bodies is the least that takes a root."""
    bodies = min((loop for loop in loops if loop.roots), key=lambda loop: len(loop.vector))
    stages = min((loop for loop in loops if loop.holds(bodies)), key=lambda loop: len(loop.vector))
    return len(stages.vector) + (BODIES - 1) * len(bodies.vector), stages.loads + (BODIES - 1) * bodies.loads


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

    def capture(self, command: list[str], variables: dict[str, str]) -> list[Path]:
        """The SPIR-V of each kernel, in order: the self-test's come first."""
        saved = tempfile.mkdtemp(dir=self.folder)
        layer = {"VK_LAYER_PATH": str(self.folder), "VK_INSTANCE_LAYERS": "VK_LAYER_SYMCONJ_capture"}
        environment = (
            only_driver("lvp") | layer | {"AMD_STATS_DIR": saved, "WGPU_BACKEND": "vulkan"} | variables
        )
        job = subprocess.run([*command, "--backend", "gpu"], env=environment, capture_output=True, text=True)
        # The software driver does not fuse, so with `fma` forced on it fails once the kernel is compiled.
        if job.returncode not in (0, 3) and not (variables and "self-test" in job.stderr):
            sys.exit(job.stderr)
        return sorted(Path(saved).glob("*.spv"))

    def compile(self, code: Path, among_planets: bool = False) -> Kernel:
        name, assembly = code.stem.split("-", 1)[1], code.with_suffix(".s")
        chip = {"RADV_FORCE_FAMILY": os.environ.get("FAMILY", "navi21"), "RADV_DEBUG": "nocache"}
        command = [str(self.folder / "compile"), str(code), name, str(assembly)]
        done = subprocess.run(command, env=only_driver("radeon") | chip, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        figures = {key: int(value) for key, value in (line.split("\t") for line in done.stdout.splitlines())}
        if "KEEP" in os.environ:
            shutil.copy(assembly, os.environ["KEEP"])
        names = ("VGPRs", "Spilled VGPRs", "Spilled SGPRs", "Scratch size", "Subgroups per SIMD")
        total, loops = loops_in(assembly.read_text())
        stage, loads = (
            of_a_kick(loops) if among_planets else (in_a_stage(loops, nested=name == "resident"), 0)
        )
        registers, spills, parked, scratch, waves = (figures[name] for name in names)
        return Kernel(name, registers, spills, parked, scratch, waves, total, stage, loads)


def cases(folder: Path) -> Iterator[Case]:
    star = folder / "star.csv"
    star.write_text("x,y,z,vx,vy,vz\n8,0,0.1,0,0.5,0\n")
    galaxy = [*ORBITS, str(star), "--potential", GALAXY]
    yield Case("Planar Kepler", ORBITS, "fused", "f64", 75, 96)
    yield Case("Planar Kepler", ORBITS, "fused", "f32x2", 1099)
    yield Case("The same with fma", ORBITS, "fused", "f32x2", 800, environment={"SYMCONJ_FMA": "on"})
    yield Case("Planar Kepler", ORBITS, "fused", "f32")
    yield Case("Galaxy", galaxy, "fused", "f64", 420)
    for precision in ("f32x2", "f32"):
        yield Case("Galaxy", galaxy, "fused", precision)
    for precision in ("f64", "f32x2"):
        yield Case("Galaxy, x12", [*galaxy, "--method", "x12"], "fused", precision)
        # The innermost loop adds one stage's force to a sum.
        yield Case("Galaxy, rkn12", [*galaxy, "--method", "rkn12"], "fused", precision, most_scratch=26_624)
    asteroid = folder / "asteroid.csv"
    asteroid.write_text("jd,x,y,z,vx,vy,vz\n2460000.5,2,0,0.1,0,0.012,0\n")
    planets = [*ORBITS, str(asteroid), "--planets", "--approaches", str(folder / "near.csv")]
    for precision in ("f64", "f32x2"):
        yield Case("Planets", planets, "row", precision, most_scratch=26_624, most_loads=199)
        yield Case("Planets", planets, "combine", precision, most_parked=64)
    yield Case("Planets, t2", [*planets, "--method", "t2"], "row", "f64", most_loads=199)
    for precision, most in (("f64", 529), ("f32x2", 7627), ("f32", 484)):
        yield Case("Field of 128", FIELDS, "resident", precision, most)
    large = [*FIELDS, "--grid", "256x256", "--method", "strang"]
    for precision in ("f64", "f32x2", "f32"):
        yield Case("Field of 256x256", large, "kick_pass", precision)
    for precision in ("f64", "f32"):
        yield Case("Equations, 128", [*EQUATIONS, "128"], "resident_steps", precision)
    for kernel in ("predict", "react_0", "conclude_step", "revise"):
        yield Case("Equations, 128x128", [*EQUATIONS, "128x128"], kernel, "f64")


def show(title: str, kernel: Kernel, verdict: str = "") -> None:
    numbers = (
        kernel.registers,
        kernel.spills,
        kernel.parked,
        kernel.scratch,
        kernel.waves,
        kernel.total,
        kernel.stage,
        kernel.loads or "",
    )
    figures = "".join(f"{number:>10}" for number in numbers)
    print(f"{title:<26}{kernel.name:<20}{figures}  {verdict}", flush=True)


def main(binary: str, *job: str) -> int:
    columns = ("registers", "spills", "parked", "scratch", "waves", "vector", "a stage", "loads")
    print(f"{'':<26}{'kernel':<20}{''.join(f'{column:>10}' for column in columns)}")
    with tempfile.TemporaryDirectory() as name:
        compiler, missed = Compiler(Path(name)), 0
        if job:
            for code in compiler.capture([binary, *job], {}):
                show(code.stem, compiler.compile(code))
            return 0
        for case in cases(Path(name)):
            codes = compiler.capture([binary, *case.job, "--precision", case.precision], case.environment)
            last = [code for code in codes if code.stem.split("-", 1)[1] == case.kernel][-1]
            kernel = compiler.compile(last, among_planets=case.most_loads < sys.maxsize)
            fits = kernel.stage <= case.most_instructions and kernel.registers <= case.most_registers
            fits &= kernel.scratch <= case.most_scratch and kernel.loads <= case.most_loads
            missed += (over := kernel.spills > 0 or kernel.parked > case.most_parked or not fits)
            show(f"{case.title}, {case.precision}", kernel, "OVER BUDGET" * over)
        return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
