"""Parabolic problems against exponax's ETDRK4."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import exponax
import jax
import jax.numpy as jnp
import numpy as np
import symconj
from measure import MORE_METHODS, Contest, Floats, Setting
from scipy.linalg import expm

jax.config.update("jax_enable_x64", True)


def etdrk4(
    initial: Floats, d: float, rate: float, reaction: Callable[[Any], Any], duration: float, steps: int
) -> Setting:
    """Treats d Δu + rate·u exactly, and stays in Fourier space from step to step."""
    shape, axes = initial.shape[1:], range(1, initial.ndim)

    # The members are exponax's channels, so that they are transformed together.
    class Stepper(exponax.BaseStepper):
        def _build_linear_operator(self, derivative: Any) -> Any:
            return d * (derivative**2).sum(axis=0, keepdims=True) + rate

        def _build_nonlinear_fun(self, _: Any) -> Any:
            return lambda modes: jnp.fft.rfftn(reaction(jnp.fft.irfftn(modes, shape, axes)), axes=axes)

    def solve(u: Any) -> Any:
        return jnp.fft.irfftn(
            exponax.repeat(stepper.step_fourier, steps)(jnp.fft.rfftn(u, axes=axes)), shape, axes
        )

    began = time.perf_counter()
    stepper = Stepper(
        len(shape), 1.0, shape[0], duration / steps, num_channels=len(initial), order=4, num_circle_points=32
    )
    compiled = jax.jit(solve).lower(initial).compile()
    return Setting(
        "exponax",
        f"steps={steps}",
        lambda: np.asarray(compiled(initial)),
        compiling=time.perf_counter() - began,
    )


def ours(steps: list[int], **problem: Any) -> list[Setting]:
    def run(**options: Any) -> Floats:
        return symconj.parabolic(backend="cpu", **problem, **options).states

    safe = {method.name for method in symconj.methods() if method.safe_for_diffusion}
    found = [
        Setting(
            method if method == "auto" else f"{method}, adaptive",
            f"tol=1e-{digits}",
            partial(run, method=method, tol=10.0**-digits),
        )
        for method in ("auto", *(method for method in MORE_METHODS if method in safe))
        for digits in range(5, 14)
    ]
    for method in ("t2", "t3", "p8s15"):
        found += [
            Setting(method, f"steps={count}", partial(run, method=method, steps=count)) for count in steps
        ]
    return found


def parabolic() -> Contest:
    strengths, x = np.linspace(3, 5, 64), np.arange(128) / 128
    wave, k = np.sin(2 * np.pi * x), np.arange(-10, 11)
    # In Fourier modes the problem is tridiagonal, and those beyond the tenth are below round-off.
    sine = (np.eye(21, k=-1) - np.eye(21, k=1)) / 2j
    modes = [
        expm(np.diag(8 - (2 * np.pi * k) ** 2) + strength * sine) @ sine[:, 10] for strength in strengths
    ]
    exact = (modes @ np.exp(2j * np.pi * np.outer(k, x))).real
    entrants = ours([8, 12, 16, 24, 32, 48, 64], potential="8+s*sin(2*pi*x)", params={"s": strengths})
    initial, potential = np.tile(wave, (64, 1)), np.outer(strengths, wave)
    entrants += [
        etdrk4(initial, 1, 8, lambda u: potential * u, 1, steps) for steps in (64, 128, 256, 512, 1024, 2048)
    ]
    targets = [("t2", "exponax", 2.5), ("p8s15", "exponax", 10), ("auto", "exponax", 20)]
    return Contest(
        "The paper's parabolic problem, 64 members", entrants, exact, 1e-10, targets, relative=True
    )


def allen_cahn() -> Contest:
    x, y = np.meshgrid(*[2 * np.pi * np.arange(64) / 64] * 2, indexing="ij")
    initial = np.array(
        [size * np.sin(x) * np.cos(y) + 0.2 * np.cos(2 * x + y) for size in (0.3, 0.5, 0.7, 0.9)]
    )
    peer = partial(etdrk4, initial, 0.005, 1, lambda u: -(u**3), 4)
    entrants = ours(
        [2, 4, 6, 8, 12, 16, 24],
        initial=initial,
        duration=4,
        diffusion=0.005,
        potential=1,
        nonlinear=-1,
        power=3,
    )
    entrants += [peer(steps) for steps in (16, 32, 64, 128, 256, 512, 1024)]
    return Contest("Allen–Cahn, 64×64", entrants, peer(8192).run().reshape(4, -1), 1e-10, [], relative=True)
