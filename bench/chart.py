"""Draw the README's chart, and print the tables of docs/benchmarks.md, from the JSON of `python -m bench --json`."""

import json
import sys
from collections import defaultdict
from pathlib import Path

from matplotlib.figure import Figure

SIZES = 4, 8, 16, 32, 64, 128, 256, 512
PANELS = {
    "Dense": {"det/100": "det over Z", "solve/mod32003": "solve mod 32003", "solve/10": "solve over Q"},
    "Singular and sparse": {
        "det/sparse": "det, 3 entries a row",
        "nullspace/deficient": "nullspace, rank 3n/4",
        "solve/mod32003-deficient": "solve mod p, rank 3n/4",
        "nullspace/mod32003-rank2": "nullspace mod p, rank 2",
    },
    "Finite fields": {
        "det/gf256": "det, GF(256)",
        "rank/mod2": "rank, GF(2)",
        "solve/mod2^64-2^32+1": "solve, 64-bit prime",
        "solve/modbn254": "solve, 254-bit prime",
    },
}

rows = defaultdict(dict)
for name, figures in json.loads(Path(sys.argv[1]).read_text())["workloads"].items():
    family, _, size = name.rpartition("/")
    exact = {peer: x for peer, x in figures["ratios"].items() if peer != "numpy"} or figures["ratios"]
    ratio, peer = min(zip(exact.values(), exact), default=(0, "none"))
    if size in map(str, SIZES) and not name.startswith("cost/"):
        rows[family][int(size)] = ratio, peer
    else:
        seconds = figures["seconds"]
        print(
            f"| `{name}` | {ratio:,.{2 - (ratio > 1) - (ratio > 10)}f} {peer} |"
            if ratio
            else f"| `{name}` | {seconds:.2f} s |"
        )
for family, points in rows.items():
    cells = [f"{points[n][0]:.{2 - (points[n][0] > 1) - (points[n][0] > 10)}f}" if n in points else "" for n in SIZES]
    print(f"| `{family}` |", " | ".join(cells), f"| {', '.join(sorted({peer for _, peer in points.values()}))} |")

figure = Figure(figsize=(10, 4), layout="constrained")
for axes, (title, lines) in zip(figure.subplots(1, len(PANELS), sharey=True), PANELS.items()):
    for family, label in lines.items():
        sizes = [n for n in rows[family] if n <= 64]
        axes.plot(sizes, [rows[family][n][0] for n in sizes], "o-", label=label)
    axes.axhline(1, color="grey", linewidth=1)
    axes.set(xscale="log", yscale="log", xlabel="n", title=title)
    axes.set_xticks(SIZES[:5], map(str, SIZES[:5]))
    axes.set_yticks(ticks := [1, 2, 5, 10, 20, 50, 100], map(str, ticks))
    axes.minorticks_off()
    axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.17))
figure.axes[0].set_ylabel("times faster than the fastest peer")
figure.savefig(Path(__file__).parents[1] / "docs/headline.png", dpi=100)
