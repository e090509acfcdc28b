"""What a call costs beyond its integration: python benches/python_overhead.py"""

import time

import numpy as np
import symconj


def beyond(members: int, repeats: int, **options: float) -> tuple[float, float]:
    """The median seconds of a call outside the integration, and within it."""
    states = symconj.to_states(a=1, e=np.linspace(0, 0.6, members))
    outside, within = [], []
    for _ in range(repeats):
        began = time.perf_counter()
        result = symconj.orbits(states, backend="cpu", **options)
        outside.append(time.perf_counter() - began - result.info.seconds_integrating)
        within.append(result.info.seconds_integrating)
    return float(np.median(outside)), float(np.median(within))


outside, within = beyond(8, 3000, duration=0.1, steps=10)
print(f"8 members: {1e6 * outside:.0f} µs beyond {1e6 * within:.0f} µs of integration (target: under 200 µs)")
outside, within = beyond(1_000_000, 1, duration=2 * np.pi, steps=200)
print(f"a million members: {outside / within:.1%} beyond {within:.1f} s of integration (target: under 5%)")
