"""From a catalogue to a plot: python tutorial.py MPCORB.DAT orbits.png"""

import sys

import symconj

catalogue = symconj.read_catalogue(sys.argv[1])
print(catalogue, catalogue.description, sep="\n")

# Catalogues mix epochs, so first bring every body to one date.
now = symconj.orbits(catalogue[catalogue.elements.a < 6], until="2030-01-01", planets=True)
print(now.to_pandas(elements=True).head())

# Then follow the first few for five years.
first = {"t": now.times[:5], "dated": True, "mu": "sun"}
paths = symconj.orbits(now.states[:5], "5y", planets=True, snapshots=400, **first)

axes = now.plot()
for name, path in zip(now.names, paths.states, strict=False):
    axes.plot(path[:, 0], path[:, 1], label=name)
axes.set_title("1 January 2030")
axes.legend()
axes.figure.savefig(sys.argv[2])
