"""Writes the invented catalogues in this folder, and the values that independent solvers give.

Needs heyoka, REBOUND and SciPy. The kepler_* and parabolic_* files come from high_precision.py,
which works in 300-bit arithmetic.
"""

import itertools
from pathlib import Path

import heyoka as hy
import numpy as np
import rebound
from scipy.integrate import solve_ivp

HERE = Path(__file__).parent
GM_SUN = 2.9591220828411951e-4


def write(name: str, lines: list[str]) -> None:
    (HERE / name).write_text("".join(line + "\n" for line in lines))


def numbers(values: np.ndarray) -> str:
    return ",".join(repr(float(value)) for value in values)


def state(**elements: float) -> str:
    simulation = rebound.Simulation()
    simulation.add(m=GM_SUN)
    simulation.add(
        **{k: np.radians(v) if k in ("inc", "Omega", "omega", "M") else v for k, v in elements.items()}
    )
    return numbers(np.array(simulation.particles[1].xyz + simulation.particles[1].vxyz))


def catalogues() -> None:
    bodies = [
        ("Alpha", 2.7, 0.08, 10.5, 80.25, 73.5, 77.125),
        ("Beta", 1.1, 0.83, 22.75, 88.0, 31.5, 160.75),
        ("Gamma", 5.2, 0.0, 0.0, 0.0, 0.0, 300.5),
        ("Delta", 44.0, 0.25, 155.0, 359.25, 3.5, 33.25),
        ("Epsilon", 3.1, 0.4, 90.0, 180.0, 270.0, 359.5),
    ]
    fixed = ["Invented orbits, in the layout of MPCORB", "", "-" * 160]
    table, states = ["full_name,a,e,i,om,w,ma,epoch"], ["name,t,x,y,z,vx,vy,vz"]
    for index, (name, a, e, i, node, argument, anomaly) in enumerate(bodies):
        motion = np.degrees(np.sqrt(GM_SUN / a**3))
        row = f"T000{index}   15.0   0.15 K2669 {anomaly:9.5f}  {argument:9.5f}  {node:9.5f}  {i:9.5f}"
        row += f"  {e:9.7f} {motion:11.8f} {a:11.7f}"
        fixed.append(f"{row:166}{name:28}20260101")
        table.append(f"{name},{a},{e},{i},{node},{argument},{anomaly},2461200.5")
        states.append(f"{name},2461200.5,{state(a=a, e=e, inc=i, Omega=node, omega=argument, M=anomaly)}")
    write("asteroids.dat", fixed)
    write("elements.csv", table)
    write("states.csv", states)

    comets, states = [], states[:1]
    for name, q, e, epoch in [
        ("Long", 0.9, 0.995, "20260609"),
        ("Open", 1.4, 3.2, "20260609"),
        ("Undated", 2.0, 0.5, ""),
    ]:
        row = f"    CK26X010  2026 03 21.2500 {q:9.6f}  {e:8.6f}  130.5000  282.0000  109.2500  {epoch:8}"
        comets.append(f"{row:102}{name}")
        since = 2461200.5 - 2461120.75 if epoch else 0.0
        at_epoch = state(a=q / (1 - e), e=e, inc=109.25, Omega=282.0, omega=130.5, T=-since)
        states.append(f"{name},{2461120.75 + since},{at_epoch}")
    write("comets.txt", comets)
    write("comet_states.csv", states)


def galaxy() -> None:
    """A disc, a halo and a turning bar, in extended precision."""
    q, v = hy.make_vars("x", "y", "z"), hy.make_vars("vx", "vy", "vz")
    (x, y, z), r = q, hy.sqrt(sum(axis * axis for axis in q))
    disc = -1 / hy.sqrt(x * x + y * y + (0.5 + hy.sqrt(z * z + 0.3**2)) ** 2)
    bar = (
        0.05
        * ((x * x - y * y) * hy.cos(1.4 * hy.time) + 2 * x * y * hy.sin(1.4 * hy.time))
        / (1 + r * r) ** 2
    )
    potential = disc - 2 * hy.log(1 + r / 3) / r + bar
    system = [
        *zip(q, v, strict=True),
        *((speed, -hy.diff(potential, axis)) for axis, speed in zip(q, v, strict=True)),
    ]
    lines = ["t0,x0,y0,z0,vx0,vy0,vz0,duration,x,y,z,vx,vy,vz"]
    integrator = hy.taylor_adaptive(
        system, np.ones(6, np.longdouble), fp_type=np.longdouble, compact_mode=True
    )
    primes = np.array([17, 2, 3, 5, 7, 11, 13])
    for duration, member in itertools.product([2, 10], range(16)):
        start = np.sin(member * np.sqrt(primes) + primes) * [1, 0.3, 0.3, 0.2, 0.2, 0.1, 0.2] + [
            0,
            1,
            0,
            0,
            0,
            0.5,
            0,
        ]
        integrator.time, integrator.state[:] = np.longdouble(start[0]), start[1:]
        integrator.propagate_for(np.longdouble(duration))
        lines.append(numbers(np.concatenate([start, [duration], integrator.state])))
    write("galaxy.csv", lines)


def reactions() -> None:
    """u_t = 0.01 u_xx + (1 + cos 2πx) u - u^p at t = 2, by the method of lines."""
    x, curvature = np.arange(48) / 48, -((2 * np.pi * np.arange(25)) ** 2)

    def slope(_: float, u: np.ndarray, power: int) -> np.ndarray:
        return 0.01 * np.fft.irfft(curvature * np.fft.rfft(u)) + (1 + np.cos(2 * np.pi * x)) * u - u**power

    start = 0.5 + 0.4 * np.sin(2 * np.pi * x)
    options = {"method": "DOP853", "rtol": 2.3e-14, "atol": 1e-16, "max_step": 1e-3}
    ends = [solve_ivp(slope, (0, 2), start, args=(power,), **options).y[:, -1] for power in (2, 3, 5)]
    write("reactions.csv", ["p2,p3,p5", *map(numbers, np.transpose(ends))])


catalogues()
galaxy()
reactions()
