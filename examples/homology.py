"""Homology with torsion, from the Smith forms of a simplicial complex's boundary matrices."""

from itertools import combinations, pairwise

import numpy as np

import batchelim as be


def homology(facets: list[str]) -> list[str]:
    faces = [sorted({face for facet in facets for face in combinations(facet, k + 1)}) for k in range(len(facets[0]))]
    boundaries = []
    for smaller, larger in pairwise(faces):
        boundary = np.zeros((len(smaller), len(larger)), int)
        for j, face in enumerate(larger):
            for t in range(len(face)):
                boundary[smaller.index(face[:t] + face[t + 1 :]), j] = (-1) ** t
        boundaries.append(boundary)
    factors = [[], *([x for x in diagonal if x] for diagonal in be.smith_form(boundaries).diagonal), []]
    return [
        " + ".join(["Z"] * (len(cells) - len(leaving) - len(arriving)) + [f"Z/{x}" for x in arriving if x > 1]) or "0"
        for cells, (leaving, arriving) in zip(faces, pairwise(factors))
    ]


projective_plane = ["124", "126", "134", "135", "156", "235", "236", "245", "346", "456"]
groups = homology(projective_plane)
assert groups == ["Z", "Z/2", "0"]
print("The real projective plane:", ", ".join(f"H{k} = {group}" for k, group in enumerate(groups)))
