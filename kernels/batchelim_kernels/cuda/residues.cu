// Integers of any length modulo all primes at once. A thread takes one integer through every prime, so that reads
// and writes both coalesce.
//
// digits: (length, count) 32-bit digits in two's complement, lowest first.
// table: for each odd prime p < 2^31: p, -1/p mod 2^32, 2^(32 (length + 1)) mod p, -2^(32 length) mod p.
// out: (primes, count) residues in [0, p).

// total / 2^32 modulo p, for total < p 2^32.
__device__ inline u32 redc(u64 total, u32 p, u32 inverse) {
    const u32 rest = (total + (u64)((u32)total * inverse) * p) >> 32;
    return rest >= p ? rest - p : rest;
}

extern "C" __global__ void residues(const u32 *digits, const u32 *table, int *out, long long count, long long length,
                                    long long primes) {
    const long long k = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (k >= count) return;
    const bool negative = digits[(length - 1) * count + k] >> 31;
    for (long long i = 0; i < primes; i++) {
        const u32 p = table[4 * i], inverse = table[4 * i + 1];
        u32 rest = 0;
        for (long long j = 0; j < length; j++) rest = redc((u64)rest + digits[j * count + k], p, inverse);
        rest = redc((u64)rest * table[4 * i + 2], p, inverse) + (negative ? table[4 * i + 3] : 0);
        out[i * count + k] = rest >= p ? rest - p : rest;
    }
}
