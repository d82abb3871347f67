# The logit models of ``_numerics/_glm/_logit.py``, and the search of ``_newton.py``, step for step.

cdef enum:
    BLOCK = 256  # cases at a time
    MAX_STEPS = 200
    MAX_TRIALS = 40
    ROUGH_USES = 4


cdef inline double log_of(double x, floating precision) noexcept nogil:
    if floating is float:
        return logf(<float>x)
    else:
        return log(x)


cdef inline double odds_of(double u, floating precision) noexcept nogil:
    if floating is float:
        return expf(<float>least(u, 80))
    else:
        return exp(least(u, 80))


@cython.final
cdef class Logit:
    """A weighted likelihood, whose cases are the rows of X. Its first column is the intercept.

    A case with a negative ``y`` shares its weight equally among the levels.
    """

    cdef Kind kind
    cdef intp n, q, k, size, rough_left
    cdef intp[::1] y
    cdef double[::1] weights, counts
    cdef list owner
    cdef double* saved  # by case, what the information needs of the last evaluation
    cdef double* theta
    cdef double* trial
    cdef double* step
    cdef double* gradient
    cdef double* matrix
    cdef double* sums
    cdef double* odds
    cdef void* X
    cdef void* block
    cdef void* part

    def __init__(self, intp cases, intp cells, intp levels, intp size, intp saved):
        """Make room for the largest of several models."""
        self.y, self.owner = np.empty(cases, dtype=np.intp), []
        self.weights, self.counts = np.empty(cases), np.empty(levels)
        self.theta = numbers(self.owner, 4 * size + levels)
        self.trial, self.step = self.theta + size, self.theta + 2 * size
        self.gradient, self.odds = self.theta + 3 * size, self.theta + 4 * size
        self.matrix, self.sums = numbers(self.owner, size * size), numbers(self.owner, size * size)
        self.saved, self.X = numbers(self.owner, saved), numbers(self.owner, cells)
        self.block = numbers(self.owner, BLOCK * (2 * size + levels))
        self.part = numbers(self.owner, size * size + size)

    cdef int start(self) except -1 nogil:
        cdef intp a, k = self.k
        cdef double below = 0, total = 0
        memset(self.theta, 0, self.size * sizeof(double))
        for a in range(k):
            total += self.counts[a]
        if self.kind == LOGREG:
            self.theta[0] = log((self.counts[1] + 0.1) / (self.counts[0] + 0.1))
        for a in range(k - 1):
            below += self.counts[a]
            if self.kind == POLR:
                self.theta[a] = log(below / (total - below))
            elif self.kind == POLYREG:
                self.theta[a * self.q] = log(self.counts[a + 1] / self.counts[0])
        return 0

    cdef int count_levels(self) except -1 nogil:
        cdef intp i, a
        for a in range(self.k):
            self.counts[a] = 0
        for i in range(self.n):
            if self.y[i] >= 0:
                self.counts[self.y[i]] += self.weights[i]
            else:
                for a in range(self.k):
                    self.counts[a] += self.weights[i] / self.k
        return 0


cdef double evaluate(Logit m, floating* X, double* theta) except? -1 nogil:
    """Return the log-likelihood, and leave its gradient in the model."""
    cdef intp cuts = m.k - 1 if m.kind == POLR else 0, skip = m.kind == POLR, a, first = 0, n
    cdef int rows = <int>(m.k - 1 if m.kind == POLYREG else 1), q = <int>(m.q - skip)
    cdef floating* eta = <floating*>m.block
    cdef floating* coef = <floating*>m.part
    cdef double value = 0, push
    memset(m.gradient, 0, m.size * sizeof(double))
    for a in range(m.size - cuts):
        coef[a] = <floating>theta[cuts + a]
    while first < m.n:
        n = min(<intp>BLOCK, m.n - first)
        times(X + first * m.q + skip, <int>n, q, <int>m.q, coef, rows, eta)
        if m.kind == LOGREG:
            value += binary_terms(m, eta, first, n)
        elif m.kind == POLR:
            value += ordinal_terms(m, eta, first, n, theta)
        else:
            value += multinomial_terms(m, eta, first, n)
        add_against(
            eta, rows, X + first * m.q + skip, <int>n, q, <int>m.q, coef + m.size, m.gradient + cuts
        )
        first += n
    for a in range(1, cuts):  # cuts out of order give NaN, which no search accepts
        m.odds[a] = 1 / expm1(theta[a] - theta[a - 1])
        push = m.counts[a] * m.odds[a]
        m.gradient[a] += push
        m.gradient[a - 1] -= push
        value += m.counts[a] * log(-expm1(theta[a - 1] - theta[a]))
    return value


# These three replace the linear predictors of a block of cases by their weighted residuals.

cdef double binary_terms(Logit m, floating* eta, intp first, intp n) except? -1 nogil:
    cdef intp i
    cdef double value = 0, y, w, odds, rest
    for i in range(n):
        w, y = m.weights[first + i], 0.5 if m.y[first + i] < 0 else m.y[first + i]
        odds = odds_of(eta[i], eta[i])
        rest = 1 / (1 + odds)
        value += w * (y * eta[i] - most(log_of(1 + odds, eta[i]), eta[i]))
        eta[i], m.saved[first + i] = <floating>(w * (y - odds * rest)), w * odds * rest * rest
    return value


cdef double ordinal_terms(Logit m, floating* eta, intp first, intp n, double* cuts) except? -1 nogil:
    cdef intp i, y
    cdef double value = 0, w, low, high, below, above, rest_low, rest_high
    for i in range(n):
        w, y = m.weights[first + i], m.y[first + i]
        low = cuts[y - 1] - eta[i] if y else -INFINITY
        high = eta[i] - cuts[y] if y < m.k - 1 else -INFINITY
        below = odds_of(low, eta[i]) if y else 0
        above = odds_of(high, eta[i]) if y < m.k - 1 else 0
        value -= w * (log((1 + below) * (1 + above)) + most(low - 80, 0) + most(high - 80, 0))
        rest_low, rest_high = 1 / (1 + below), 1 / (1 + above)
        below, above = w * below * rest_low, w * above * rest_high
        m.saved[2 * (first + i)], m.saved[2 * (first + i) + 1] = below * rest_low, above * rest_high
        m.gradient[max(y - 1, 0)] -= below
        m.gradient[min(y, m.k - 2)] += above
        eta[i] = <floating>(below - above)
    return value


cdef double multinomial_terms(Logit m, floating* eta, intp first, intp n) except? -1 nogil:
    cdef intp i, a, y, k = m.k - 1
    cdef double value = 0, w, top, norm, own
    cdef double* shares
    for i in range(n):
        w, y, shares = m.weights[first + i], m.y[first + i], m.saved + (first + i) * k
        top = own = 0
        for a in range(k):
            top, own = most(eta[a * n + i], top), own + eta[a * n + i]
        own = own / m.k if y < 0 else eta[(y - 1) * n + i] if y else 0
        norm = odds_of(-top, eta[0])
        for a in range(k):
            shares[a] = odds_of(eta[a * n + i] - top, eta[0])
            norm += shares[a]
        value += w * (own - top - log_of(norm, eta[0]))
        norm, own = 1 / norm, 1.0 / m.k if y < 0 else 0
        for a in range(k):
            shares[a] *= norm
            eta[a * n + i] = <floating>(w * (own + (a + 1 == y) - shares[a]))
    return value


cdef int single_index_information(Logit m, floating* X) except -1 nogil:
    cdef intp cuts = m.k - 1 if m.kind == POLR else 0, skip = m.kind == POLR, q = m.q - skip
    cdef intp size = m.size, first = 0, n, i, a, y
    cdef floating* scaled = <floating*>m.block
    cdef floating* by_cut = scaled + BLOCK * q
    cdef floating* part = <floating*>m.part
    cdef floating root
    cdef double* own
    memset(m.sums, 0, cuts * m.q * sizeof(double))
    while first < m.n:
        n = min(<intp>BLOCK, m.n - first)
        memset(by_cut, 0, cuts * n * sizeof(floating))
        for i in range(n):
            own, y = m.saved + (1 + skip) * (first + i), m.y[first + i]
            root = <floating>sqrt(own[0] + own[1] if skip else own[0])
            for a in range(q):
                scaled[i * q + a] = root * X[(first + i) * m.q + skip + a]
            if skip:
                by_cut[max(y - 1, 0) * n + i] += <floating>own[0]
                by_cut[min(y, cuts - 1) * n + i] += <floating>own[1]
        add_cross(scaled, <int>n, <int>q, 1, part, m.matrix + cuts * (size + 1), size)
        add_against(by_cut, <int>cuts, X + first * m.q, <int>n, <int>m.q, <int>m.q, part, m.sums)
        first += n
    cdef double link
    for a in range(cuts):
        m.matrix[a * (size + 1)] += m.sums[a * m.q]
        for i in range(q):
            m.matrix[a * size + cuts + i] = -m.sums[a * m.q + 1 + i]
        if a:
            link = m.counts[a] * m.odds[a] * (1 + m.odds[a])
            m.matrix[a * (size + 1)] += link
            m.matrix[(a - 1) * (size + 1)] += link
            m.matrix[(a - 1) * size + a] = -link
    return 0


cdef int multinomial_information(Logit m, floating* X) except -1 nogil:
    cdef intp k = m.k - 1, q = m.q, size = m.size, case = 0, n, a, b, c, stride = 1
    cdef floating* stacked = <floating*>m.block
    cdef floating* scaled = stacked + BLOCK * size
    cdef floating* part = <floating*>m.part
    cdef floating root, one = 1, zero = 0
    cdef int rows, wide = <int>size, narrow = <int>q
    if m.rough_left:
        stride, m.rough_left = max(m.n // max(3000, 20 * size), 1), m.rough_left - 1
    while case < m.n:
        n = 0
        while n < BLOCK and case < m.n:
            root = <floating>sqrt(m.weights[case])
            for c in range(q):
                scaled[n * q + c] = root * X[case * q + c]
            for a in range(k):
                root = <floating>m.saved[case * k + a]
                for c in range(q):
                    stacked[n * size + a * q + c] = root * scaled[n * q + c]
            n, case = n + 1, case + stride
        rows = <int>n
        add_cross(stacked, rows, wide, -stride, part, m.matrix, size)
        if floating is float:
            if THIN:
                for a in range(k):
                    thin_against(
                        stacked + a * q, 1, size, narrow, scaled, rows, narrow, narrow, stride,
                        m.matrix + a * q * (size + 1), size, True,
                    )
                continue
            blas.sgemm(
                "N", "T", &narrow, &wide, &rows, &one, scaled, &narrow, stacked, &wide, &zero, part,
                &narrow,
            )
        else:
            blas.dgemm(
                "N", "T", &narrow, &wide, &rows, &one, scaled, &narrow, stacked, &wide, &zero, part,
                &narrow,
            )
        for a in range(size):
            b = a - a % q
            for c in range(a % q, q):
                m.matrix[a * size + b + c] += stride * part[a * q + c]
    return 0


cdef int factor_information(Logit m, floating* X) except -1 nogil:
    """Leave the Cholesky factor of the information in ``matrix``, or decline."""
    cdef intp a, size = m.size
    memset(m.matrix, 0, size * size * sizeof(double))
    if m.kind == POLYREG:
        multinomial_information(m, X)
    else:
        single_index_information(m, X)
    for a in range(size):
        m.trial[a] = m.matrix[a * (size + 1)]
    if not cholesky(m.matrix, <int>size):
        return DECLINED
    for a in range(size if floating is float else 0):
        if m.matrix[a * (size + 1)] * m.matrix[a * (size + 1)] < 1e-4 * m.trial[a]:
            return DECLINED
    return DONE


cdef double newton_step(Logit m) noexcept nogil:
    memcpy(m.step, m.gradient, m.size * sizeof(double))
    solve(m.matrix, <int>m.size, m.step)
    return dot(m.step, m.gradient, m.size)


cdef int climb(Logit m, floating* X, double tol, intp max_steps) except -1 nogil:
    """Move ``theta`` to the maximum, or decline."""
    cdef double value = evaluate(m, X, m.theta), length = INFINITY, enough = 0, slope, gain, shrink
    cdef double precision = 1e-7 if floating is float else 1e-13
    cdef intp a, steps, trials
    if not isfinite(value):
        return DECLINED
    for steps in range(max_steps):
        if steps:
            length = newton_step(m)
        if length > enough:
            if not factor_information(m, X):
                return DECLINED
            length = newton_step(m)
        if length < tol and dot(m.step, m.step, m.size) < 4:
            for a in range(m.size):
                m.theta[a] += m.step[a]
            return DONE
        if length < tol * tol:
            return DONE
        slope = length
        for trials in range(MAX_TRIALS):
            for a in range(m.size):
                m.trial[a] = m.theta[a] + m.step[a]
            gain = evaluate(m, X, m.trial) - value
            if gain >= 0.1 * slope - precision * fabs(value):
                break
            shrink = 0.5 if gain > -2 * slope else 0.2
            slope *= shrink
            for a in range(m.size):
                m.step[a] *= shrink
        else:
            return DECLINED
        memcpy(m.theta, m.trial, m.size * sizeof(double))
        value, enough = value + gain, (0.25 if m.kind == POLYREG else 0.04) * length
    return DECLINED


cdef inline intp level_of(
    Kind kind, double* scores, const double* cuts, intp k, double u
) noexcept nogil:
    """Draw among k levels with a uniform number, given one linear predictor, or one per level."""
    cdef intp a, level = 0
    cdef double top = -INFINITY, total = 0
    if kind == LOGREG:
        return min(<intp>(log(u / (1 - u)) < scores[0]), k - 1)
    if kind == POLR:
        top = scores[0] + log(u / (1 - u))
        for a in range(k - 1):
            level += cuts[a] < top
        return level
    for a in range(k):
        top = most(scores[a], top)
    for a in range(k):
        total += exp(scores[a] - top)
        scores[a] = total
    for a in range(k - 1):
        level += scores[a] <= u * total
    return level
