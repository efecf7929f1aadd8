"""Time Krammer's diagonal methods on her classes, and draw docs/methods.png."""

from pathlib import Path

from matplotlib.figure import Figure

import batchelim_ref as ref
from batchelim._cli.compare import draw, measure, of_class

CASES = [("generic", 5, 6, None), ("hankel", 7, 8, 32003), ("random", 7, 8, None), ("integers", 64, 65, None)]

figure = Figure(figsize=(12, 4.5), layout="constrained")
for axes, (name, m, n, modulus) in zip(figure.subplots(1, len(CASES)), CASES):
    # With n variables on the diagonal, Sasaki and Murao's entries have up to 2^n terms.
    methods = [x for x in ref.METHODS if "division-free" not in x and (m < 10 or "sasaki" not in x)]
    records = [measure(method, of_class(name, m, n, modulus), True) for method in methods]
    records.sort(key=lambda record: record["seconds"])
    draw(axes, records)
    axes.set_title(f"{name} {m} x {n} over {f'Z/{modulus}' if modulus else 'Z'}")
    print(name, *(f"{record['krammer']} {record['seconds']:.4f}" for record in records), sep=", ")
figure.savefig(Path(__file__).parents[1] / "docs/methods.png", dpi=80)
