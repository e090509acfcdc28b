"""Work-precision diagrams of symconj and its peers, on one core each: compare.py FOLDER [PROBLEM...]"""

import csv
import os
import sys
import warnings
from pathlib import Path

PEERS = ("heyoka", "IAS15", "DOP853", "exponax")


def main() -> None:
    # Thread pools take their size when their library is loaded.
    os.environ.update(RAYON_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    import field_contests
    import matplotlib.pyplot as plt
    import orbit_contests

    contests = [
        orbit_contests.kepler,
        orbit_contests.j2,
        orbit_contests.galaxy,
        field_contests.parabolic,
        field_contests.allen_cahn,
    ]
    folder, wanted = Path(sys.argv[1]), sys.argv[2:]
    contests = [contest for contest in contests if not wanted or contest.__name__ in wanted]
    warnings.simplefilter("ignore", RuntimeWarning)
    plt.rcParams["svg.fonttype"] = "none"
    figure, grid = plt.subplots(2, 3, figsize=(13, 8), layout="constrained")
    rows = [("problem", "solver", "options", "seconds_a_member", "worst_error", "seconds_compiling")]
    colours: dict[str, str] = {}
    for make, axes in zip(contests, grid.flat, strict=False):
        contest = make()
        contest.measure()
        print(f"\n{contest.title}: µs a member for an error of {contest.goal:g}")
        for solver in dict.fromkeys(setting.solver for setting in contest.settings):
            front = contest.front(solver)
            compiling = max(setting.compiling for setting in front)
            micros = 1e6 * contest.seconds_to_goal(solver)
            print(f"  {solver:16} {micros:10.1f}   after up to {compiling:.1f} s compiling")
            ours = solver not in PEERS
            points = [1e6 * setting.seconds for setting in front], [setting.error for setting in front]
            label, colour = (
                f"symconj {solver}" if ours else solver,
                colours.setdefault(solver, f"C{len(colours)}"),
            )
            axes.loglog(*points, "o-" if ours else "s--", markersize=4, label=label, color=colour)
        for solver, peer, target in contest.targets:
            ratio = contest.seconds_to_goal(peer) / contest.seconds_to_goal(solver)
            verdict = "met" if ratio >= target else "MISSED"
            print(f"  {solver} is {ratio:.2f} times as fast as {peer}; at least {target}: {verdict}")
        axes.set(
            title=contest.title,
            xlabel="µs a member, on one core",
            ylabel=f"worst {'relative' if contest.relative else 'position'} error",
        )
        axes.grid(color="0.9")
        rows += [
            (make.__name__, s.solver, s.options, f"{s.seconds:.3e}", f"{s.error:.3e}", f"{s.compiling:.2f}")
            for s in contest.settings
        ]
    for axes in grid.flat[len(contests) :]:
        axes.set_axis_off()
    lines = {line.get_label(): line for axes in grid.flat for line in axes.lines}
    grid.flat[-1].legend(
        handles=[lines[label] for label in sorted(lines, key=PEERS.__contains__)], loc="center"
    )
    figure.savefig(folder / "peers.svg", metadata={"Date": None})
    with open(folder / "peers.csv", "w", newline="") as table:
        csv.writer(table).writerows(rows)


if __name__ == "__main__":
    main()
