# The normal equations of one visit, as in ``_numerics/_regression.py``.

cdef enum:
    DECLINED = 0  # the general path must take this visit
    DONE = 1
    AHEAD = 8  # rows between asking for memory and using it
    CHUNK = 1024  # rows that stay in the cache, and that single precision can sum


@cython.final
cdef class Equations:
    """The cross-product over a column's observed rows, and its Cholesky factor."""

    cdef double[:, ::1] cross  # of the whole design; upper triangle
    cdef intp[::1] kept  # positions among the inputs
    cdef intp[::1] used  # their design columns
    cdef int[::1] pivots
    cdef double[::1] factor, penalty, work
    cdef intp size

    def __init__(self, intp width):
        self.cross, self.factor = np.empty((width, width)), np.empty(width * width)
        self.kept, self.used = np.empty((2, width), dtype=np.intp)
        self.pivots = np.empty(width, dtype=np.intc)
        self.penalty, self.work = np.empty(width), np.empty(3 * width)

    cdef inline double at(self, intp a, intp b) except? -1 nogil:
        return self.cross[a, b] if a < b else self.cross[b, a]

    cdef inline double centered(self, intp a, intp b) except? -1 nogil:
        return self.at(a, b) - self.cross[0, a] * (self.cross[0, b] / self.cross[0, 0])

    cdef int penalised(self, const intp[::1] inputs, double ridge) except -1 nogil:
        cdef intp a, b, n = self.size
        for a in range(n):
            self.used[a] = inputs[self.kept[a]]
        for a in range(n):
            for b in range(a, n):
                self.factor[a * n + b] = self.cross[self.used[a], self.used[b]]
            self.penalty[a] = ridge * self.centered(self.used[a], self.used[a])
            self.factor[a * n + a] += self.penalty[a]
        return cholesky(&self.factor[0], <int>n)

    cdef int factorize(
        self, const intp[::1] inputs, double ridge, double tol, double noise, bint single
    ) except -1 nogil:
        """Leave out constant and dependent predictors. The inputs are in increasing order."""
        cdef intp a, n = inputs.shape[0], rows = <intp>rint(self.cross[0, 0])
        cdef double share = least(tol + 1000 * (ridge + noise), 1.0), pivot
        self.size = n
        for a in range(n):
            self.kept[a] = a
        cdef bint clear = self.penalised(inputs, ridge) and rows - n >= 3
        for a in range(n if clear else 0):
            pivot = self.factor[a * n + a]
            clear &= pivot * pivot >= share * self.cross[inputs[a], inputs[a]]
        if clear:
            return DONE
        if single:  # it cannot tell a dependent predictor from a nearly dependent one
            return DECLINED
        self.choose(inputs, most(tol, noise), noise)
        if rows - self.size < min(self.size - 1, 3):
            return DECLINED
        return self.penalised(inputs, ridge)

    cdef int choose(self, const intp[::1] inputs, double tol, double noise) except -1 nogil:
        """Keep independent predictors, by pivoted Cholesky of their correlations."""
        cdef intp a, b, c
        cdef int n = 0, rank = 0, info
        for a in range(1, inputs.shape[0]):
            c = inputs[a]
            if self.centered(c, c) > noise * self.cross[c, c]:
                self.kept[n + 1], self.used[n], self.penalty[n] = a, c, sqrt(self.centered(c, c))
                n += 1
        for a in range(n):
            # A slight tilt makes the earlier of two equal columns win, whatever the rounding.
            self.factor[a * n + a] = 1 + 1e-13 * (n - a) / n
            for b in range(a + 1, n):
                self.factor[a * n + b] = self.centered(self.used[a], self.used[b]) / (
                    self.penalty[a] * self.penalty[b]
                )
        if n:
            lapack.dpstrf(
                "L", &n, &self.factor[0], &n, &self.pivots[0], &rank, &tol, &self.work[0], &info
            )
        for a in range(rank, n):
            self.kept[self.pivots[a]] = -1
        self.size = 1
        for a in range(1, n + 1):
            if self.kept[a] >= 0:
                self.kept[self.size] = self.kept[a]
                self.size += 1
        return 0

    cdef double least_squares(self, intp target, double* coef) except? -1 nogil:
        """Regress a design column on those in use. Return the residual sum of squares."""
        cdef intp a
        cdef double rss = self.cross[target, target]
        for a in range(self.size):
            coef[a] = self.work[a] = self.at(self.used[a], target)
        solve(&self.factor[0], <int>self.size, coef)
        for a in range(self.size):
            rss -= coef[a] * (self.work[a] + self.penalty[a] * coef[a])
        return rss
