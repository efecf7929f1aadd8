// Hadamard's bound by rows on the minors of [a | b] that use at most one column of b, in units of 1 / UNITS bit.
// Each row's share is rounded up by a unit more than needed, which covers the floats: see bounds.device_norm_terms.
//
// Defined by the launcher: A, B, UNITS, and LANES, the 1 or 32 threads of a member. `summary` gets the largest bound
// and the sum of all.

const float SMALL = 1.0f / (1 << 20);  // so that sums of squares of words stay finite

INLINE int units(float squares, int shift) {
    return max(0, (int)((__log2f(fmaxf(sqrtf(squares) + shift * SMALL, SMALL)) + 20) * UNITS) + 2);
}

extern "C" __global__ void norms(STACK(A, a), STACK(B, b), i64 count, int rows, int columns, int extra, int order,
                                 int shift, int* bits, u64* summary) {
    const i64 member = ((i64)blockIdx.x * blockDim.x + threadIdx.x) / LANES;
    int alone = 0, joined = 0, longest = 0;
    float right = 0;
    for (int i = threadIdx.x % LANES; member < count && i < rows; i += LANES) {
        const A* left = MEMBER(a, member) + i * a_row;
        float squares = 0, top = 0;
#pragma unroll 1
        for (int j = 0; j < columns; j++, left += a_column) {
            const float x = (float)*left * SMALL;
            squares += x * x;
        }
#pragma unroll 1
        for (int j = 0; j < extra; j++)
            top = fmaxf(top, fabsf((float)MEMBER(b, member)[i * b_row + j * b_column] * SMALL));
        const int own = units(squares + top * top, shift);
        alone += extra ? units(squares, shift) : own, joined += own, longest = max(longest, own),
                                                                     right = fmaxf(right, top);
    }
    EACH(k, 5) if (LANES > 1) {
        alone += __shfl_xor_sync(~0u, alone, 1 << k), joined += __shfl_xor_sync(~0u, joined, 1 << k);
        longest = max(longest, __shfl_xor_sync(~0u, longest, 1 << k)),
        right = fmaxf(right, __shfl_xor_sync(~0u, right, 1 << k));
    }
    // Expanding along b's column bounds the minor too, and better where b is long.
    int most = min(joined, order * longest);
    if (extra) most = min(most, alone + units(right * right, 0) + units(rows * SMALL * rows * SMALL, 0));
    if (member < count && threadIdx.x % LANES == 0) bits[member] = most;
    u32 total = most;
    EACH(k, 5)
    if (LANES == 1) most = max(most, __shfl_xor_sync(~0u, most, 1 << k)),
                    total += __shfl_xor_sync(~0u, total, 1 << k);
    if (threadIdx.x % 32 == 0) atomicMax(summary, (u64)most), atomicAdd(summary + 1, (u64)total);
}
