"""Elimination modulo 2, with 64 entries to a word."""

import numpy as np

from ...tasks import DET, ECHELON, REDUCED, SOLVED, Array, Eliminated, Task
from ..jit import frozen, inline, kernel


@inline
def _pack(values: Array, first: int, count: int) -> int:
    word = 0
    for j in range(count):
        word |= (values[np.uint64(first + j)] & 1) << j
    return word


@kernel
def _short_ranks(a: Array, rows: int, columns: int, flat: Array, words: Array, out: Array) -> None:
    """Ranks of matrices of up to 64 columns, the members innermost so that no step branches and all vectorise."""
    size, block = rows * columns, words.shape[1]
    mask = -1 if columns == 64 else (1 << columns) - 1
    for start in range(0, len(out), block):
        count = min(block, len(out) - start)
        for k in range(count * size // 64):
            flat[k] = _pack(a, start * size + 64 * k, 64)
        flat[count * size // 64] = _pack(a, start * size + count * size // 64 * 64, count * size % 64)
        for k in range(count):
            for i in range(rows):
                word, shift = np.uint64(k * size + i * columns) >> np.uint64(6), (k * size + i * columns) & 63
                low = np.int64(np.uint64(flat[word]) >> np.uint64(shift))
                words[i, k] = (low | flat[word + np.uint64(1)] << 1 << (63 - shift)) & mask
        ranks = out[start:]
        for i in range(rows):
            pivots = words[i]
            for k in range(count):
                ranks[k] += pivots[k] != 0
            for below in range(i + 1, rows):
                row = words[below]
                for k in range(count):
                    row[k] ^= pivots[k] if row[k] & pivots[k] & -pivots[k] else 0


@inline
def _pack_beside(source: Array, member: int, first: int, words: Array) -> None:
    rows, columns = source.shape[1:]
    for i in range(rows):
        row, j = source[member if len(source) > 1 else 0, i], 0
        while j < columns:
            count = min(columns - j, 64 - (first + j) % 64)
            words[(first + j) >> 6, i] |= _pack(row, j, count) << ((first + j) & 63)
            j += count


@kernel
def _eliminate(a: Array, b: Array, form: int, words: Array, masks: Array, out: Eliminated) -> None:
    rows, columns = a.shape[1:]
    for member in range(len(a)):
        for w in range(len(words)):
            for i in range(rows):
                words[w, i] = 0
        _pack_beside(a, member, 0, words)
        _pack_beside(b, member, columns, words)
        rank = 0
        for column in range(columns):
            line, bit, found = words[column >> 6], column & 63, rank
            while found < rows and not line[found] >> bit & 1:
                found += 1
            if found == rows:
                continue
            for w in range(column >> 6, len(words)):
                words[w, rank], words[w, found] = words[w, found], words[w, rank]
            top = np.uint64(0 if form >= REDUCED else rank)
            for i in range(top, np.uint64(rows)):
                masks[i] = -(line[i] >> bit & 1)
            masks[rank] = 0
            for w in range(column >> 6, len(words)):
                pivot, line = words[w, rank], words[w]
                for i in range(top, np.uint64(rows)):
                    line[i] ^= pivot & masks[i]
            if form >= ECHELON:
                out.trace[0, member, rank, 0], out.trace[0, member, rank, 1] = column - rank, found - rank
            rank += 1
        out.rank[0, member], out.minor[0, member] = rank, form != DET or rank == rows
        for k in range(rank, out.trace.shape[2]):
            out.trace[0, member, k, 0] = columns - k
        first = columns if form == SOLVED else 0
        for i in range(out.matrix.shape[2]):
            for j in range(out.matrix.shape[3]):
                out.matrix[0, member, i, j] = words[(first + j) >> 6, i] >> ((first + j) & 63) & 1


def eliminate(task: Task, a: Array, b: Array) -> Eliminated:
    """Images (1, members, ...) of int64 stacks."""
    out = Eliminated.empty(task, (1, len(a)), np.int64)
    if task.form < ECHELON and task.columns <= 64 and task.rows <= 128:
        block = 32
        scratch = np.zeros(block * task.rows * task.columns // 64 + 2, np.int64), np.empty((task.rows, block), np.int64)
        _short_ranks(frozen(a).reshape(-1), task.rows, task.columns, *scratch, out.rank[0])
        if task.form == DET:
            out.minor[:] = out.rank == task.rows
    else:
        words = np.empty((-(-task.width // 64), task.rows), np.int64)
        _eliminate(frozen(a), frozen(b), int(task.form), words, np.empty(task.rows, np.int64), out)
    return out
