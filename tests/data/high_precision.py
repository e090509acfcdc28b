"""Writes the kepler_* and parabolic_* files in this folder, in 300-bit arithmetic and without symconj.

Needs python-flint. All four files take about 80 seconds on one core.

    python tests/data/high_precision.py                     # write them all
    python tests/data/high_precision.py kepler_short.csv    # write one
    python tests/data/high_precision.py --check             # compare, and write nothing

The problems and s4 are from Casas and Escorihuela-Tomàs; docs/methods.md explains the constructions.
"""

import argparse
import re
import sys
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import cache, partial
from itertools import product, zip_longest
from pathlib import Path

from flint import acb, arb, arb_mat, ctx

# Methods, base, eccentricity, duration, step counts. Each method runs with each step count.
KEPLER_SHORT = [
    ("s4 t1 t2 t3 t4 r2 r3 r2-recursive r3-recursive", "s4", "0.6", "1", [3]),
    ("jump1 jump2 jump3 cjump1 cjump2 cjump3", "s4", "0.6", "1", [3]),
    ("t1 t2 t3", "strang", "0.6", "1", [3]),
]
KEPLER_PAPER = [
    ("s4 t1", "s4", "0.6", "20pi", [400, 800, 1600, 3200, 6400]),
    ("t2", "s4", "0.6", "20pi", [200, 400, 800, 1600]),
    ("t3", "s4", "0.6", "20pi", [200, 300, 400, 800]),
    ("r2-recursive", "s4", "0.6", "20pi", [200, 400, 800, 1600]),
    ("r3-recursive", "s4", "0.6", "20pi", [200, 300, 400, 800]),
    ("jump1", "s4", "0.6", "20pi", [400, 800, 1600, 3200]),
    ("jump2", "s4", "0.6", "20pi", [400, 800, 1600]),
    ("jump3", "s4", "0.6", "20pi", [200, 400, 800]),
]
# Methods, base, step counts.
PARABOLIC_PAPER = [
    ("s4 t1", "s4", [2, 4, 8, 16, 32, 64, 128]),
    ("t2", "s4", [2, 4, 8, 16, 32, 64]),
    ("t3", "s4", [2, 4, 8, 16, 32]),
    ("r2", "s4", [2, 4, 8, 16, 32, 64]),
    ("r3", "s4", [2, 4, 8, 16, 32]),
    ("cjump1", "s4", [2, 4, 8, 16, 32, 64, 128]),
    ("cjump2", "s4", [2, 4, 8, 16, 32, 64]),
]

ctx.prec = 300  # Set before any coefficient is parsed.
S4 = [
    acb("0.060078275263542357774", "-0.060314841253378523039"),
    acb("0.18596881959910913140"),
    acb("0.27021183913361078161", "0.15290393229116195895"),
    acb("0.31403118040089086860"),
    acb("0.33941977120569372122", "-0.18517818207556687181"),
]
# The order, and the coefficients up to the middle of a palindrome: kick, drift, kick and so on.
BASES = {"s4": (4, S4), "strang": (2, [acb("0.5"), acb(1)])}

HERE = Path(__file__).parent
POINTS = 128
SINE = [(arb(2 * j) / POINTS).sin_pi() for j in range(POINTS)]
POTENTIAL = [8 + 4 * sine for sine in SINE]
# The eigenvalues of the second derivative, in the order of a DFT.
CURVATURE = [-((2 * arb.pi() * min(k, POINTS - k)) ** 2) for k in range(POINTS)]

State = list[acb]
Map = Callable[[State, acb], State]


def compose(maps: list[tuple[Map, acb]], state: State, h: acb) -> State:
    for advance, fraction in maps:
        state = advance(state, fraction * h)
    return state


def average(inner: Map, rows: list[list[acb]], state: State, h: acb) -> State:
    ends = [compose([(inner, fraction) for fraction in row], state, h) for row in rows]
    return [sum(values) / len(rows) for values in zip(*ends, strict=True)]


def method(name: str, base: str, kick: Map, drift: Map) -> Map:
    """One step, before its real part is taken."""
    order, half = BASES[base]
    step = partial(compose, [(drift if i % 2 else kick, c) for i, c in enumerate(half + half[-2::-1])])
    if name == base:
        return step
    parts = re.fullmatch(r"(t|r|jump|cjump)(\d+)", name) or re.fullmatch(r"(r)(\d+)-recursive", name)
    if not parts:
        raise ValueError(f"no method {name} over {base}")
    family, rows = parts[1], [[acb(1)]]
    # Each level cancels the error term of this degree in h.
    for degree in range(order + 1, order + 2 * int(parts[2]), 2):
        if family in ("t", "r"):
            gamma = acb(1, (arb.pi() / (2 * degree)).tan()) / 2
            pairs = list(product(rows, rows)) if family == "r" else [(row, row) for row in rows]
            rows = [
                [g * a for a in first] + [g.conjugate() * a for a in second]
                for g in (gamma, gamma.conjugate())
                for first, second in pairs
            ]
        else:
            root, w = arb(2).root(degree), (acb(1) / degree).exp_pi_i()
            outer = w / (root + 2 * w) if family == "cjump" else 1 / (2 - root)
            rows = [[jump * a for jump in (outer, 1 - 2 * outer, outer) for a in rows[0]]]
        if name.endswith("-recursive"):
            step, rows = partial(average, step, rows), [[acb(1)]]
    return partial(average, step, rows)


def trajectory(step: Map, state: State, duration: arb, steps: int) -> Iterator[State]:
    for _ in range(steps):
        state = [acb(value.real) for value in step(state, acb(duration / steps))]
        yield state


def decimal(value: acb | arb) -> Decimal:
    return Decimal(value.real.mid().str(60, radius=False))


def gravity(state: State, h: acb) -> State:
    # FLINT's error bounds grow far faster than the errors, so only midpoints go on, here and in scale.
    x, y, vx, vy = (value.mid() for value in state)
    # A modulus here would not be holomorphic, and would destroy the order.
    pull = h * (x * x + y * y).rsqrt() ** 3
    return [x, y, vx - pull * x, vy - pull * y]


def flight(state: State, h: acb) -> State:
    x, y, vx, vy = state
    return [x + h * vx, y + h * vy, vx, vy]


def energy(state: State) -> acb:
    x, y, vx, vy = state
    return (vx * vx + vy * vy) / 2 - (x * x + y * y).rsqrt()


def kepler(table: list[tuple[str, str, str, str, list[int]]]) -> Iterator[str]:
    """Orbits with μ = 1 and a = 1, from pericentre."""
    yield "method,base,eccentricity,duration,steps,x,y,vx,vy,mean_energy_error"
    for names, base, eccentricity, duration, counts in table:
        e = acb(eccentricity)
        start = [1 - e, acb(0), acb(0), ((1 + e) / (1 - e)).sqrt()]
        span = arb(duration.removesuffix("pi")) * (arb.pi() if duration.endswith("pi") else 1)
        for name, steps in product(names.split(), counts):
            states = list(trajectory(method(name, base, gravity, flight), start, span, steps))
            error = sum(abs(energy(state) / energy(start) - 1) for state in states) / steps
            end = ",".join(f"{decimal(value):.20f}" for value in states[-1])
            yield f"{name},{base},{eccentricity},{duration},{steps},{end},{float(error):.4e}"


@cache
def multipliers(spectral: bool, real: arb, imag: arb) -> State:
    """Cached, since a run has few distinct substeps."""
    return [(acb(real, imag) * rate).exp() for rate in (CURVATURE if spectral else POTENTIAL)]


def scale(spectral: bool, u: State, h: acb) -> State:
    factors = multipliers(spectral, h.real.mid(), h.imag.mid())
    return [(factor * value).mid() for factor, value in zip(factors, u, strict=True)]


def diffusion(u: State, h: acb) -> State:
    return acb.dft(scale(True, acb.dft(u), h), inverse=True)


@cache
def exact_solution() -> list[arb]:
    """u_t = u_xx + (8 + 4 sin 2πx) u at t = 1, from u = sin 2πx, on the grid that the methods use."""
    stencil = [value.real for value in acb.dft(CURVATURE, inverse=True)]
    matrix = arb_mat([[stencil[i - j] for j in range(POINTS)] for i in range(POINTS)])
    for i, rate in enumerate(POTENTIAL):
        matrix[i, i] += rate
    return (matrix.exp() * arb_mat(POINTS, 1, SINE)).entries()


def parabolic_exact() -> Iterator[str]:
    yield "x,u"
    for j, value in enumerate(exact_solution()):
        yield f"{j / POINTS},{float(decimal(value))}"


def parabolic_paper() -> Iterator[str]:
    yield "method,base,steps,relative_l2_error"
    exact, start = exact_solution(), [acb(sine) for sine in SINE]
    for names, base, counts in PARABOLIC_PAPER:
        for name, steps in product(names.split(), counts):
            # The two forms of an R-method agree on a linear problem, and the recursive one is cheaper.
            form = re.sub(r"^r\d+$", r"\g<0>-recursive", name)
            *_, end = trajectory(method(form, base, partial(scale, False), diffusion), start, arb(1), steps)
            squares = sum((u.real - v) ** 2 for u, v in zip(end, exact, strict=True))
            yield f"{name},{base},{steps},{float((squares / sum(v * v for v in exact)).sqrt()):.2e}"


FILES: dict[str, Callable[[], Iterator[str]]] = {
    "kepler_short.csv": partial(kepler, KEPLER_SHORT),
    "kepler_paper.csv": partial(kepler, KEPLER_PAPER),
    "parabolic_exact.csv": parabolic_exact,
    "parabolic_paper.csv": parabolic_paper,
}


def difference(old: str, new: str) -> float:
    """The relative difference of two cells, which is infinite for unequal labels or a missing cell."""
    try:
        a, b = Decimal(old), Decimal(new)
        return 0.0 if a == b else float(abs(a - b) / max(abs(a), abs(b)))
    except ArithmeticError:
        return 0.0 if old == new else float("inf")


def check(name: str, lines: list[str]) -> bool:
    stored = (HERE / name).read_text().splitlines()
    changed = [(old, new) for old, new in zip_longest(stored, lines, fillvalue="") if old != new]
    cells = (zip_longest(old.split(","), new.split(","), fillvalue="") for old, new in changed)
    largest = max((difference(*pair) for row in cells for pair in row), default=0)
    print(f"{name}: {len(changed)}/{len(lines) - 1} rows differ, largest relative difference {largest:.2g}")
    for old, new in changed:
        print(f"  - {old}\n  + {new}")
    return not changed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="*", default=list(FILES), help="the files to make (default: all)")
    parser.add_argument("--check", action="store_true", help="only compare, and fail if a row differs")
    arguments = parser.parse_args()
    names = [Path(file).name for file in arguments.files]
    if unknown := [name for name in names if name not in FILES]:
        parser.error(f"cannot make {', '.join(unknown)}; choose from {', '.join(FILES)}")
    same = True
    for name in names:
        lines = list(FILES[name]())
        if arguments.check:
            same &= check(name, lines)
        else:
            (HERE / name).write_text("".join(line + "\n" for line in lines))
    return 0 if same else 1


if __name__ == "__main__":
    sys.exit(main())
