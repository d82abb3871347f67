/* Products with a thin single-precision matrix, for which BLAS spends most of its time packing.
 * They are used where the processor has AVX2, which is asked at run time. Elsewhere BLAS serves. */
#include <stddef.h>

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#include <immintrin.h>

#define WIDE __attribute__((target("avx2,fma")))
#define UNROLLED static inline __attribute__((always_inline)) WIDE
#define prefetch(address) __builtin_prefetch(address)
#define has_thin() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))

/* out (k x n) = B (k x q) times the transpose of M (n x q), eight rows of M at a time. */
static WIDE void thin_times(const float *M, int n, int q, int ld, const float *B, int k, float *out) {
    const __m256i lanes = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    const __m256i tail = _mm256_cmpgt_epi32(_mm256_set1_epi32(q % 8), lanes);
    for (int i = 0; i < n; i += 8) {
        const float *row[8];
        for (int r = 0; r < 8; r++) row[r] = M + (size_t)(i + r < n ? i + r : n - 1) * ld;
        for (int a = 0; a < k; a++) {
            const float *b = B + (size_t)a * q;
            __m256 s[8];
            int c = 0;
            for (int r = 0; r < 8; r++) s[r] = _mm256_setzero_ps();
            for (; c + 8 <= q; c += 8) {
                for (int r = 0; r < 8; r++)
                    s[r] = _mm256_fmadd_ps(_mm256_loadu_ps(row[r] + c), _mm256_loadu_ps(b + c), s[r]);
            }
            if (c < q) {
                __m256 rest = _mm256_maskload_ps(b + c, tail);
                for (int r = 0; r < 8; r++)
                    s[r] = _mm256_fmadd_ps(_mm256_maskload_ps(row[r] + c, tail), rest, s[r]);
            }
            __m256 low = _mm256_hadd_ps(_mm256_hadd_ps(s[0], s[1]), _mm256_hadd_ps(s[2], s[3]));
            __m256 high = _mm256_hadd_ps(_mm256_hadd_ps(s[4], s[5]), _mm256_hadd_ps(s[6], s[7]));
            __m256 sums = _mm256_add_ps(_mm256_permute2f128_ps(low, high, 0x20),
                                        _mm256_permute2f128_ps(low, high, 0x31));
            float eight[8], *to = out + (size_t)a * n + i;
            _mm256_storeu_ps(i + 8 <= n ? to : eight, sums);
            for (int r = 0; i + 8 > n && i + r < n; r++) to[r] = eight[r];
        }
    }
}

/* A tile of the next product: up to 4 rows and 3 vectors of 8 columns, held in registers. */
UNROLLED void tile(const int rows, const int vectors, const float *R, size_t down, size_t along,
                   const float *M, int n, int ld, int q, double weight, double *total, size_t to) {
    __m256 s[4][3], m[3];
    float sums[24];
    for (int a = 0; a < rows; a++) for (int v = 0; v < vectors; v++) s[a][v] = _mm256_setzero_ps();
    for (int i = 0; i < n; i++, R += along, M += ld) {
        for (int v = 0; v < vectors; v++) m[v] = _mm256_loadu_ps(M + 8 * v);
        for (int a = 0; a < rows; a++) {
            __m256 r = _mm256_broadcast_ss(R + a * down);
            for (int v = 0; v < vectors; v++) s[a][v] = _mm256_fmadd_ps(r, m[v], s[a][v]);
        }
    }
#pragma GCC unroll 4
    for (int a = 0; a < rows; a++) {
        for (int v = 0; v < vectors; v++) _mm256_storeu_ps(sums + 8 * v, s[a][v]);
        for (int c = 0; c < 8 * vectors && c < q; c++) total[a * to + c] += weight * sums[c];
    }
}

#define TILE(rows, vectors) \
    tile(rows, vectors, R + a * down, down, along, M + c, n, ld, q - c, weight, total + a * to + c, to)
#define TILES(rows) (q - c > 16 ? TILE(rows, 3) : q - c > 8 ? TILE(rows, 2) : TILE(rows, 1))

/* total (k x q) += weight R (k x n) M (n x q); if upper, cells left of the diagonal may be skipped.
 * R's strides are down and along. Up to 7 numbers past the end of M are read, and not used. */
static WIDE void thin_against(const float *R, size_t down, size_t along, int k, const float *M, int n,
                              int q, int ld, double weight, double *total, size_t to, int upper) {
    for (int c = 0; c < q; c += 24) {
        int a = 0, last = upper && c + 24 < k ? c + 24 : k;
        for (; a + 4 <= last; a += 4) TILES(4);
        for (; a < last; a++) TILES(1);
    }
}

#else
#define prefetch(address)
#define has_thin() 0
#define thin_times(...)
#define thin_against(...)
#endif
