# BLAS and LAPACK for row-major matrices, in either precision.

cdef extern from "_thin.h" nogil:
    void prefetch(const void* address)
    bint has_thin()
    void thin_times(const float* M, int n, int q, int ld, const float* B, int k, float* out)
    void thin_against(
        const float* R, size_t down, size_t along, int k, const float* M, int n, int q, int ld,
        double weight, double* total, size_t to, bint upper,
    )

cdef bint THIN = has_thin()


cdef inline double least(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double most(double a, double b) noexcept nogil:
    return a if a > b else b


cdef void times(floating* M, int n, int q, int ld, floating* B, int k, floating* out) noexcept nogil:
    """out (k x n) = B (k x q) times the transpose of M (n x q)."""
    cdef floating one = 1, zero = 0
    cdef int step = 1
    if q == 0:
        memset(out, 0, <size_t>n * k * sizeof(floating))
    elif floating is float:
        if THIN:
            thin_times(M, n, q, ld, B, k, out)
        elif k == 1:
            blas.sgemv("T", &q, &n, &one, M, &ld, B, &step, &zero, out, &step)
        else:
            blas.sgemm("T", "N", &n, &k, &q, &one, M, &ld, B, &q, &zero, out, &n)
    elif k == 1:
        blas.dgemv("T", &q, &n, &one, M, &ld, B, &step, &zero, out, &step)
    else:
        blas.dgemm("T", "N", &n, &k, &q, &one, M, &ld, B, &q, &zero, out, &n)


cdef void add_against(
    floating* R, int k, floating* M, int n, int q, int ld, floating* part, double* total
) noexcept nogil:
    """total (k x q) += R (k x n) times M (n x q). ``part`` is scratch of the total's size."""
    cdef floating one = 1, zero = 0
    cdef int step = 1
    cdef intp c
    if q == 0 or n == 0 or k == 0:
        return
    if floating is float:
        if THIN:
            thin_against(R, n, 1, k, M, n, q, ld, 1, total, q, False)
            return
        if k == 1:
            blas.sgemv("N", &q, &n, &one, M, &ld, R, &step, &zero, part, &step)
        else:
            blas.sgemm("N", "N", &q, &k, &n, &one, M, &ld, R, &n, &zero, part, &q)
    elif k == 1:
        blas.dgemv("N", &q, &n, &one, M, &ld, R, &step, &zero, part, &step)
    else:
        blas.dgemm("N", "N", &q, &k, &n, &one, M, &ld, R, &n, &zero, part, &q)
    for c in range(<intp>k * q):
        total[c] += part[c]


cdef void add_cross(
    floating* M, int n, int q, double weight, floating* part, double* total, intp ld
) noexcept nogil:
    """Add ``weight`` M'M to the upper triangle of ``total``. The rest of it is spoilt."""
    cdef floating one = 1, zero = 0
    cdef intp a, b
    if q == 0 or n == 0:
        return
    if floating is float:
        if THIN and q <= 128:  # in parts that stay in the cache
            for a in range(0, n, 256):
                b = min(n - a, 256)
                thin_against(M + a * q, 1, q, q, M + a * q, <int>b, q, q, weight, total, ld, True)
            return
        blas.ssyrk("L", "N", &q, &n, &one, M, &q, &zero, part, &q)
    else:
        blas.dsyrk("L", "N", &q, &n, &one, M, &q, &zero, part, &q)
    for a in range(q):
        for b in range(a, q):
            total[a * ld + b] += weight * part[a * q + b]


cdef bint cholesky(double* A, int n) noexcept nogil:
    """Replace the upper triangle of A by U, where A = U'U. False if A is not positive definite."""
    cdef int info = 0
    cdef intp a, b, c
    cdef double pivot
    if n > 32:
        lapack.dpotrf("L", &n, A, &n, &info)
        return info == 0
    for a in range(n):  # for a small matrix, LAPACK's set-up costs more than the work
        if not A[a * n + a] > 0:
            return False
        pivot = A[a * n + a] = sqrt(A[a * n + a])
        for b in range(a + 1, n):
            A[a * n + b] /= pivot
        for b in range(a + 1, n):
            pivot = A[a * n + b]
            for c in range(b, n):
                A[b * n + c] -= pivot * A[a * n + c]
    return True


cdef void solve_upper(double* U, int n, double* x) noexcept nogil:
    """x = U^-1 x, which turns standard normal numbers into a draw from N(0, (U'U)^-1)."""
    cdef int step = 1
    blas.dtrsv("L", "T", "N", &n, U, &n, x, &step)


cdef void solve(double* U, int n, double* x) noexcept nogil:
    """x = (U'U)^-1 x."""
    cdef int step = 1
    blas.dtrsv("L", "N", "N", &n, U, &n, x, &step)
    solve_upper(U, n, x)


cdef inline double dot(const double* a, const double* b, intp n) noexcept nogil:
    cdef double total = 0
    cdef intp i
    for i in range(n):
        total += a[i] * b[i]
    return total


cdef inline double* numbers(list owner, intp size) except NULL:
    """Return scratch space that lives as long as ``owner``."""
    cdef double[::1] view = np.empty(size + 8)  # a thin product reads a little past the end
    owner.append(view)
    return &view[0]


cdef inline bitgen_t* bits_of(rng) except NULL:
    return <bitgen_t*>PyCapsule_GetPointer(rng.bit_generator.capsule, "BitGenerator")


cdef int check_range(const intp[::1] values, intp low, intp high, str what) except -1:
    cdef intp i
    for i in range(values.shape[0]):
        if not low <= values[i] < high:
            raise ValueError(f"{what} are out of range")
    return 0


def moments(const double[:] values):
    """Return the mean and variance of the values other than NaN."""
    cdef double total = 0, squares = 0, mean
    cdef intp i, n = 0
    for i in range(values.shape[0]):
        if not isnan(values[i]):
            total += values[i]
            n += 1
    mean = total / n if n else NAN
    for i in range(values.shape[0]):
        if not isnan(values[i]):
            squares += (values[i] - mean) * (values[i] - mean)
    return mean, squares / (n - 1) if n > 1 else NAN
