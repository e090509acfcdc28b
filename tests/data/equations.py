"""Writes pde/burgers.csv and pde/cahn_hilliard.csv, with exponax's own steppers and no dealiasing."""

from pathlib import Path

import exponax
import jax
import numpy as np

jax.config.update("jax_enable_x64", True)

STEPS = 40_000
x = np.arange(128) / 128
start = 0.5 * np.sin(2 * np.pi * x) + 0.2 * np.cos(4 * np.pi * x)
grid, options = (1, 1.0, 128, 0.5 / STEPS), {"order": 4, "num_circle_points": 32, "dealiasing_fraction": 1}
for name, stepper in {
    "burgers": exponax.stepper.Burgers(*grid, diffusivity=0.02, conservative=True, **options),
    "cahn_hilliard": exponax.stepper.reaction.CahnHilliard(*grid, **options),
}.items():
    rows = np.column_stack([x, exponax.repeat(stepper, STEPS)(start[None])[0]])
    np.savetxt(Path(__file__).parent / f"pde/{name}.csv", rows, "%.17g", ",", header="x,u", comments="")
