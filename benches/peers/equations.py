"""Sweeps of typed equations against exponax, on one core, at three errors. Run it with `run equations`."""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import exponax
import jax
import jax.numpy as jnp
import numpy as np
import symconj
from measure import Contest, Floats, Setting

jax.config.update("jax_enable_x64", True)

# An error, and the least ratio of speeds that the project aims at there.
AIMS = {1e-4: 1, 1e-7: 4, 1e-10: 10}


@dataclass
class Sweep:
    title: str
    equations: list[str]
    start: Floats
    length: float
    duration: float
    values: Floats
    # From the swept value and the Laplacian's symbol: each species' linear part.
    linear: Callable[[Any, Any], list[Any]]
    # From the swept value, the species, and the symbol of d/dx with the transform: each species' other terms.
    rest: Callable[[Any, Any, Any, Any], Any]

    def ours(self, tol: float) -> Floats:
        start = self.start[None]
        return symconj.pde(
            self.equations,
            start,
            self.duration,
            length=self.length,
            params={"p": self.values},
            tol=tol,
            backend="cpu",
        ).states

    def peer(self, order: int, steps: int) -> Setting:
        """It stays in Fourier space from step to step, and its tables are made before the clock starts."""
        sweep, (species, *shape), members = self, self.start.shape, len(self.values)
        axes, values = range(-len(shape), 0), self.values.reshape(-1, *[1] * len(shape))
        forward = partial(jnp.fft.rfftn, axes=axes)

        # The members are exponax's channels, so that they are transformed together.
        class Stepper(exponax.BaseStepper):
            def _build_linear_operator(self, derivative: Any) -> Any:
                laplacian = (derivative**2).sum(axis=0) + 0 * values
                return jnp.concatenate(sweep.linear(values, laplacian))

            def _build_nonlinear_fun(self, derivative: Any) -> Any:
                def rest(modes: Any) -> Any:
                    fields = jnp.split(jnp.fft.irfftn(modes, shape, axes), species)
                    return sweep.rest(values, fields, derivative[0], forward)

                return rest

        step = self.duration / steps
        stepper = Stepper(
            len(shape),
            self.length,
            shape[0],
            step,
            num_channels=species * members,
            order=order,
            num_circle_points=32,
        )

        def solve(u: Any) -> Any:
            end = jnp.fft.irfftn(exponax.repeat(stepper.step_fourier, steps)(forward(u)), shape, axes)
            return jnp.stack(jnp.split(end, species), axis=1)

        start = np.repeat(self.start, members, axis=0)
        compiled = jax.jit(solve).lower(start).compile()
        return Setting("exponax", f"order={order}, steps={steps}", lambda: np.asarray(compiled(start)))


def gray_scott(shape: tuple[int, ...], members: int) -> Sweep:
    axes = np.meshgrid(*[2 * np.pi * np.arange(size) / size for size in shape], indexing="ij")
    sharpness = 8 / len(shape) ** 2

    def bump(centre: float) -> Any:
        return np.exp(sharpness * sum(np.cos(axis - centre) - 1 for axis in axes))

    return Sweep(
        f"Gray–Scott, {'×'.join(map(str, shape))}",
        ["u_t = 2e-4*lap(u) - u*v^2 + p*(1-u)", "v_t = 1e-4*lap(v) + u*v^2 - (p+0.06)*v"],
        np.array([1 - bump(np.pi) / 2, bump(3) / 4]),
        1.0,
        100.0,
        np.linspace(0.03, 0.045, members),
        lambda p, lap: [2e-4 * lap - p, 1e-4 * lap - p - 0.06],
        lambda p, w, _, forward: forward(jnp.concatenate([p - w[0] * w[1] ** 2, w[0] * w[1] ** 2])),
    )


def sweeps() -> list[Sweep]:
    x = 8 * np.pi * np.arange(128) / 128
    return [
        gray_scott((256,), 32),
        gray_scott((64, 64), 4),
        Sweep(
            "Swift–Hohenberg, 128",
            ["u_t = (p-1)*u - 2*lap(u) - lap(lap(u)) + 0.5*u^2 - u^3"],
            np.array([0.3 * np.cos(x) * (1 + np.sin(x / 4)) + 0.2 * np.sin(3 * x / 4)]),
            8 * np.pi,
            10.0,
            np.linspace(0.2, 0.4, 64),
            lambda p, lap: [p - (1 + lap) ** 2],
            lambda _, w, __, forward: forward(0.5 * w[0] ** 2 - w[0] ** 3),
        ),
        Sweep(
            "Kuramoto–Sivashinsky, 128",
            ["u_t = -lap(u) - p*lap(lap(u)) - dx(u^2/2)"],
            np.array([np.cos(x / 4) * (1 + np.sin(x / 4))]),
            8 * np.pi,
            5.0,
            np.linspace(0.9, 1.1, 64),
            lambda p, lap: [-lap - p * lap**2],
            lambda _, w, dx, forward: -0.5 * dx * forward(w[0] ** 2),
        ),
    ]


def main() -> int:
    # Both solve the same collocation system, so how well that resolves the equation is beside the point.
    warnings.filterwarnings("ignore", "the grid does not resolve")
    missed = 0
    for sweep in sweeps():
        # Richardson's rule takes the peer's own fourth-order error out of the reference.
        coarse, fine = (sweep.peer(4, steps).run() for steps in (2048, 4096))
        exact = (fine + (fine - coarse) / 15).reshape(len(sweep.values), -1)
        settings = [
            Setting("symconj", f"tol=1e-{digits}", partial(sweep.ours, 10.0**-digits))
            for digits in range(2, 13)
        ]
        settings += [sweep.peer(4, 2**power) for power in range(3, 13)]
        settings += [sweep.peer(order, 2**power) for order in (2, 3) for power in range(4, 10)]
        contest = Contest(sweep.title, settings, exact, 0.0, [], relative=True)
        contest.measure()
        print(f"\n{sweep.title}, {len(sweep.values)} members")
        for setting in contest.front("symconj") + contest.front("exponax") if "-v" in sys.argv else []:
            print(f"    {setting.options}: {setting.error:.1e} in {setting.seconds:.2e} s")
        for goal, aim in AIMS.items():
            ours, peer = (
                replace(contest, goal=goal).seconds_to_goal(name) for name in ("symconj", "exponax")
            )
            missed += not peer / ours >= aim
            print(f"  at {goal:.0e}: {ours:.2e} s against {peer:.2e}, {peer / ours:.1f} times (aim {aim})")
    return missed


if __name__ == "__main__":
    sys.exit(main())
