# A normal law given some cells of a row, as in ``_numerics/_joint_draw.py``.

@cython.final
cdef class Law:
    """The quadratic form of a normal law. ``row`` holds the cells, with NaN in the gaps."""

    cdef const double[:, ::1] form
    cdef double[::1] row, noise, root, covariance, slopes
    cdef intp[::1] lost
    cdef intp p, gaps

    def __init__(self, intp p):
        self.p, self.lost = p, np.empty(p + 1, dtype=np.intp)
        self.row, self.noise, self.slopes = np.empty((3, p + 1))
        self.root, self.covariance = np.empty((2, p * p + 1))

    cdef int use(self, const double[:, ::1] form) except -1:
        if not form.shape[0] == form.shape[1] == self.p + 1:
            raise ValueError("the joint law does not fit the columns")
        self.form = form
        return 0

    cdef int condition(self) except -1 nogil:
        """Fill the gaps with their means, and leave ``root`` R such that their precision is R'R.

        R is lower triangular, so that its inverse is the Cholesky factor of their covariance.
        """
        cdef intp a, b, c, k = 0
        cdef double value
        cdef double* R = &self.root[0]
        for a in range(self.p):
            if isnan(self.row[a]):
                self.lost[k], self.row[a] = a, 0
                k += 1
        self.gaps, self.row[self.p] = k, 1
        for a in range(k):
            self.slopes[a] = -dot(&self.form[self.lost[a], 0], &self.row[0], self.p + 1)
            for b in range(a + 1):
                R[a * k + b] = self.form[self.lost[a], self.lost[b]]
        for a in range(k - 1, -1, -1):
            if not R[a * k + a] > 0:
                raise ValueError("the joint law is not positive definite")
            value = R[a * k + a] = sqrt(R[a * k + a])
            self.slopes[a] /= value
            for b in range(a):
                R[a * k + b] /= value
            for b in range(a):
                value = R[a * k + b]
                self.slopes[b] -= value * self.slopes[a]
                for c in range(b + 1):
                    R[b * k + c] -= value * R[a * k + c]
        self.shift(&self.slopes[0])
        return 0

    cdef inline void divide(self, double* x, intp first) noexcept nogil:
        """x = R^-1 x, where x is 0 before ``first``."""
        cdef intp a, k = self.gaps
        cdef double* R = &self.root[0]
        for a in range(first, k):
            x[a] = (x[a] - dot(R + a * k + first, x + first, a - first)) / R[a * k + a]

    cdef int shift(self, double* x) except -1 nogil:
        cdef intp a
        self.divide(x, 0)
        for a in range(self.gaps):
            self.row[self.lost[a]] += x[a]
        return 0

    cdef int add_covariance(self, double[:, ::1] total, double weight) except -1 nogil:
        """Add the gaps' covariance, the sum of the outer products of the columns of R^-1."""
        cdef intp a, b, c, k = self.gaps
        cdef double* column = &self.noise[0]
        cdef double* sums = &self.covariance[0]
        memset(sums, 0, k * k * sizeof(double))
        for c in range(k):
            memset(column, 0, k * sizeof(double))
            column[c] = 1
            self.divide(column, c)
            for a in range(c, k):
                for b in range(c, k):
                    sums[a * k + b] += column[a] * column[b]
        for a in range(k):
            for b in range(k):
                total[self.lost[a], self.lost[b]] += weight * sums[a * k + b]
        return 0


def complete_rows(
    const double[:, ::1] form, double[:, ::1] table, const double[:, ::1] noise=None, spread=None
):
    """Fill a table's gaps with their means, or with draws if given a row of ``noise`` for each.

    The gaps' covariances are added to ``spread``, if there is one. Equal patterns should adjoin.
    """
    cdef intp i, a, p = table.shape[1], waiting = 0
    cdef Law law = Law(p)
    cdef double[:, ::1] total = spread
    cdef bint noisy = noise is not None, summed = spread is not None, same
    law.use(form)
    if (noisy and noise.shape[0] != table.shape[0]) or (summed and min(spread.shape) < p):
        raise ValueError("the shapes do not agree")
    with nogil:
        for i in range(table.shape[0] if p else 0):
            same = waiting > 0
            memcpy(&law.row[0], &table[i, 0], p * sizeof(double))
            for a in range(p if same else 0):
                same &= isnan(law.row[a]) == isnan(law.slopes[a])
            if waiting and not same:
                law.add_covariance(total, waiting)
                waiting = 0
            law.condition()
            if noisy and law.gaps:
                if law.gaps > noise.shape[1]:
                    raise ValueError("a row has more gaps than noise")
                memcpy(&law.noise[0], &noise[i, 0], law.gaps * sizeof(double))
                law.shift(&law.noise[0])
            if summed:  # the slopes are spent, and keep the pattern for the next row
                waiting += 1
                memcpy(&law.slopes[0], &table[i, 0], p * sizeof(double))
            memcpy(&table[i, 0], &law.row[0], p * sizeof(double))
        if waiting:
            law.add_covariance(total, waiting)
