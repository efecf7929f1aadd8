"""Homology with torsion, from the Smith forms of a simplicial complex's sparse boundary matrices."""

from itertools import combinations, pairwise, permutations

from scipy.sparse import coo_array

import batchelim as be


def name(rank: int, torsion: list[int]) -> str:
    return " + ".join([f"Z^{rank}"] * (rank > 0) + [f"Z/{x}" for x in torsion]) or "0"


def homology(facets: list) -> list[str]:
    faces = [sorted({face for facet in facets for face in combinations(facet, k + 1)}) for k in range(len(facets[0]))]
    boundaries = []
    for smaller, larger in pairwise(faces):
        row_of = {face: i for i, face in enumerate(smaller)}
        entries = [
            ((-1) ** t, row_of[face[:t] + face[t + 1 :]], j) for j, face in enumerate(larger) for t in range(len(face))
        ]
        signs, rows, columns = zip(*entries)
        boundaries.append(coo_array((signs, (rows, columns)), (len(smaller), len(larger))))
    factors = [[], *([x for x in diagonal if x] for diagonal in be.smith_form(boundaries).diagonal), []]
    return [
        name(len(cells) - len(leaving) - len(arriving), [x for x in arriving if x > 1])
        for cells, (leaving, arriving) in zip(faces, pairwise(factors))
    ]


projective_plane = ["124", "126", "134", "135", "156", "235", "236", "245", "346", "456"]
groups = homology(projective_plane)
assert groups == ["Z^1", "Z/2", "0"]
print("The real projective plane:", ", ".join(f"H{k} = {group}" for k, group in enumerate(groups)))

# Ways to put five rooks on a 7 x 6 board. The largest boundary is 12,600 x 15,120.
rooks = [list(zip(rows, columns)) for rows in combinations(range(7), 5) for columns in permutations(range(6), 5)]
print("The chessboard complex: H3 =", homology(rooks)[3])
