"""From a catalogue to a plot: python tutorial.py MPCORB.DAT orbits.png"""

import sys

import matplotlib.pyplot as plt
import symconj

catalogue = symconj.read_catalogue(sys.argv[1])
print(f"{len(catalogue.names)} bodies: {catalogue.description}")

# Catalogues mix epochs, so first bring every body to one date.
now = symconj.orbits(catalogue, until="2030-01-01", tol=1e-13)
print(f"ran on the {now.info.backend}; the largest energy error is {now.energy_error.max():.1e}")

# Then follow the first few for five years.
paths = symconj.orbits(now.states[:5], "5y", t=now.times[:5], mu="sun", snapshots=400)

figure, axes = plt.subplots(figsize=(7, 7))
axes.plot(now.states[:, 0], now.states[:, 1], ".", color="grey", markersize=2)
for name, path in zip(catalogue.names, paths.states, strict=False):
    axes.plot(path[:, 0], path[:, 1], label=name)
axes.set(aspect="equal", xlabel="x (au)", ylabel="y (au)", title="1 January 2030")
axes.legend()
figure.savefig(sys.argv[2])
