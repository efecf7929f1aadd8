"""Draw the README's chart, and print the tables of docs/benchmarks.md, from the JSON of `python -m bench --json`."""

import json
import sys
from collections import defaultdict
from pathlib import Path

from matplotlib.figure import Figure

HEADLINES = {
    "det/100": "det, entries in [-100, 100]",
    "det/01": "det, entries 0 or 1",
    "solve/mod32003": "solve modulo 32003",
    "solve/10": "solve over Q, entries in [-10, 10]",
}

rows = defaultdict(dict)
for name, figures in json.loads(Path(sys.argv[1]).read_text())["workloads"].items():
    family, _, size = name.rpartition("/")
    ratio, peer = min((ratio, peer) for peer, ratio in figures["ratios"].items() if peer != "numpy")
    if size.isdigit():
        rows[family][int(size)] = ratio, peer
    else:
        print(f"| `{name}` | {ratio:.3g} | {peer} |")
for family, points in rows.items():
    cells = [f"{points[n][0]:.3g}" if n in points else "" for n in (4, 8, 16, 32, 64, 128, 256, 512, 2048)]
    print(f"| `{family}` |", " | ".join(cells), f"| {', '.join(sorted({peer for _, peer in points.values()}))} |")

figure = Figure(figsize=(7, 3.6), layout="constrained")
axes = figure.subplots()
for family, label in HEADLINES.items():
    axes.plot(list(rows[family]), [ratio for ratio, _ in rows[family].values()], "o-", label=label)
axes.axhline(1, color="grey", linewidth=1)
axes.set(xscale="log", ylim=(0, None), xlabel="n", ylabel="times faster than the fastest peer")
axes.set_xticks(sizes := sorted(rows["solve/mod32003"]), map(str, sizes))
axes.set_xticks([], minor=True)
axes.legend(frameon=False)
figure.savefig(Path(__file__).parents[1] / "docs/headline.png", dpi=100)
