# One visit of a training sweep: fit a default method, draw, and keep the cross-product true.

@cython.final
cdef class Table:
    """A stream's design matrix, and the scratch space that its visits share."""

    cdef object design
    cdef void* data
    cdef bint single
    cdef intp n, width
    cdef double noise, ulps
    cdef const double[::1] center, scale
    cdef const intp[::1] nominal  # by design column: its variable if that is nominal, or -1
    cdef Equations equations
    cdef Sorter sorter
    cdef Logit logit
    cdef int32_t[::1] observed
    cdef list owner
    cdef void* gathered  # the design rows of the visited column's gaps
    cdef void* block
    cdef void* part
    cdef double* vectors
    cdef intp most_gaps, levels, cases, cells, size, saved

    def __init__(self, design, center, scale, nominal, double noise, double ulps):
        cdef float[:, ::1] narrow
        cdef double[:, ::1] wide
        self.design, self.single = design, design.dtype == np.float32
        self.n, self.width = design.shape
        if self.single:
            narrow = design
            self.data = &narrow[0, 0]
        else:
            wide = design
            self.data = &wide[0, 0]
        self.center, self.scale, self.nominal = center, scale, nominal
        self.noise, self.ulps, self.levels = noise, ulps, 2

    cdef int allocate(self) except -1:
        """Make room once all visits have said what they need."""
        cdef intp width = self.width, per = 2 if self.single else 1
        self.equations, self.sorter = Equations(width), Sorter(self.n)
        self.observed, self.owner = np.empty(self.n + 1, dtype=np.int32), []
        self.gathered = numbers(self.owner, self.most_gaps * width // per)
        self.block = numbers(self.owner, CHUNK * max(width, self.levels))
        self.part = numbers(self.owner, width * max(width, self.levels))
        self.vectors = numbers(self.owner, (6 + self.levels) * width + self.levels)
        if self.cases:
            self.logit = Logit(self.cases, self.cells // per + 1, self.levels, self.size, self.saved)
        return 0


@cython.final
cdef class Visit:
    """A step of the plan on one table. ``at`` are the recipients' places among the ``gaps``.

    ``levels`` are the codes observed in a category, and ``coding`` has a row for every code.
    """

    cdef Table table
    cdef Kind kind
    cdef const intp[::1] inputs, gaps, at, levels
    cdef intp[::1] index
    cdef const double[:] column
    cdef const double[:, ::1] coding
    cdef intp target, span, donors, matchtype
    cdef double ridge, tol
    cdef bint proper, warm
    cdef double[::1] fills, cuts
    cdef double[:, ::1] estimate, drawn
    cdef intp[::1] rows
    cdef readonly double sigma
    cdef readonly object estimates, draws, thresholds  # the last model, by input and level

    def __init__(
        self, Table table, Kind kind, inputs, intp target, column, gaps, at, double tol,
        double ridge=0, intp donors=1, intp matchtype=1, bint proper=True, levels=None, coding=None,
    ):
        self.table, self.kind, self.inputs, self.target, self.span = table, kind, inputs, target, 1
        self.column, self.gaps, self.at, self.tol, self.ridge = column, gaps, at, tol, ridge
        self.donors, self.matchtype, self.proper = donors, matchtype, proper
        cdef intp q = len(inputs), k = 1 if levels is None else len(levels), cases
        if kind >= LOGREG:
            self.levels, self.coding, self.span = levels, coding, coding.shape[1]
            check_range(self.levels, 0, len(coding), "the levels")
            index = np.zeros(len(coding), dtype=np.intp)
            index[levels] = np.arange(k)
            self.index = index
            cases = table.n - len(gaps) + 4 * q * (k if kind == POLR else 1)
            table.cases, table.cells = max(table.cases, cases), max(table.cells, cases * q)
            table.saved = max(table.saved, cases * (k if kind == POLYREG else 2))
            table.levels = max(table.levels, len(coding))
            table.size = max(table.size, (k - 1) * q + 1 if kind == POLYREG else k + q)
        check_range(self.inputs, 0, table.width, "the predictors")
        check_range(self.gaps, 0, table.n, "the gaps")
        check_range(self.at, 0, len(gaps), "the recipients")
        sound = 0 < target <= table.width - self.span and len(column) == table.n > len(gaps)
        if not sound or donors < 1 or table.owner is not None:
            raise ValueError("the visit does not fit the table")
        table.most_gaps = max(table.most_gaps, len(gaps))
        self.estimates, self.draws = np.zeros((2, q, k if kind == POLYREG else 1))
        self.thresholds = np.zeros(k)
        self.estimate, self.drawn, self.cuts = self.estimates, self.draws, self.thresholds

    def run(self, double[:, ::1] gram, rng, double[::1] fills, intp[::1] rows, bint warm):
        """Write draws into ``fills``, and their donors into ``rows``. False if it declines.

        If ``warm``, the search for a maximum starts from ``estimates`` and ``thresholds``.
        """
        cdef Table table = self.table
        cdef bitgen_t* bits = bits_of(rng)
        cdef int done
        if table.owner is None:
            table.allocate()
        if not (gram.shape[0] == gram.shape[1] == table.width
                and fills.shape[0] == rows.shape[0] == self.gaps.shape[0]):
            raise ValueError("the shapes do not agree")
        self.fills, self.rows, self.warm = fills, rows, warm
        with nogil:
            if table.single:
                done = visit(self, table, <float*>table.data, gram, bits)
            else:
                done = visit(self, table, <double*>table.data, gram, bits)
        return done == DONE

    def kept(self):
        """Return the inputs that the last fit used, or None for all."""
        cdef Equations equations = self.table.equations
        if equations.size < self.inputs.shape[0]:
            return equations.kept.base[: equations.size].copy()

    def pool(self):
        """Return the donors of the last fit."""
        return self.table.sorter.pool(self.table.design.dtype)


cdef int visit(Visit v, Table t, floating* M, double[:, ::1] gram, bitgen_t* bits) except -1 nogil:
    cdef intp i, n = 0
    memset(&t.sorter.marks[0], 1, t.n)
    for i in range(v.gaps.shape[0]):
        t.sorter.marks[v.gaps[i]] = 0
    for i in range(t.n):  # without a branch, since gaps fall at random
        t.observed[n] = <int32_t>i
        n += t.sorter.marks[i]
    if n + v.gaps.shape[0] != t.n:
        raise ValueError("a gap is listed twice")
    observed_products(v, t, M, gram, n)
    if not t.equations.factorize(v.inputs, v.ridge, v.tol, t.noise, t.single):
        return DECLINED
    if not (linear_draws(v, t, M, n, bits) if v.kind <= NORM else logit_draws(v, t, M, gram, n, bits)):
        return DECLINED
    write_fills(v, t, M, gram)
    return DONE


cdef inline void fetch_row(floating* row, intp width) noexcept nogil:
    cdef intp c
    for c in range(0, width * sizeof(floating) + 63, 64):
        prefetch(<char*>row + c)


cdef int observed_products(Visit v, Table t, floating* M, double[:, ::1] gram, intp n) except -1 nogil:
    """Gather the gaps' rows, and take their products from the whole if they are the fewer."""
    cdef intp w = t.width, g = v.gaps.shape[0], first = 0, size, i
    cdef floating* W = <floating*>t.gathered
    cdef floating* block = <floating*>t.block
    cdef double* cross = &t.equations.cross[0, 0]
    cdef bint subtract = g < n
    memcpy(cross, &gram[0, 0], w * w * sizeof(double))
    while first < g:
        size = min(<intp>CHUNK, g - first)
        for i in range(first, first + size):
            if i + AHEAD < g:
                fetch_row(M + v.gaps[i + AHEAD] * w, w)
            memcpy(W + i * w, M + v.gaps[i] * w, w * sizeof(floating))
        if subtract:
            add_cross(W + first * w, <int>size, <int>w, -1, <floating*>t.part, cross, w)
        first += size
    for i in range(w):  # where the gaps held nearly all of a column, the rest is mostly rounding
        subtract &= cross[i * (w + 1)] >= 0.05 * gram[i, i]
    if subtract:
        return 0
    memset(cross, 0, w * w * sizeof(double))
    first = 0
    while first < n:
        size = min(<intp>CHUNK, n - first)
        for i in range(size):
            memcpy(block + i * w, M + t.observed[first + i] * w, w * sizeof(floating))
        add_cross(block, <int>size, <int>w, 1, <floating*>t.part, cross, w)
        first += size
    return 0


cdef int spread_out(Visit v, double[:, ::1] coef, floating* full) except -1 nogil:
    """Lay coefficients out by level and design column."""
    cdef intp a, k, w = v.table.width
    memset(full, 0, coef.shape[1] * w * sizeof(floating))
    for k in range(coef.shape[1]):
        for a in range(coef.shape[0]):
            full[k * w + v.inputs[a]] = <floating>coef[a, k]
    return 0


cdef int linear_draws(Visit v, Table t, floating* M, intp n, bitgen_t* bits) except -1 nogil:
    """Draw the regression's parameters (Rubin 1987, p. 167), then the recipients."""
    cdef intp a, size = t.equations.size
    cdef double* coef = t.vectors
    cdef double* shift = coef + size
    cdef double rss = t.equations.least_squares(v.target, coef)
    if not rss >= 1000 * t.noise * t.equations.cross[v.target, v.target] or n < v.donors:
        return DECLINED
    memset(shift, 0, size * sizeof(double))
    if v.matchtype:
        v.sigma = sqrt(rss / random_chisquare(bits, max(n - size, 1)))
        for a in range(size):
            shift[a] = random_standard_normal(bits)
        solve_upper(&t.equations.factor[0], <int>size, shift)
    for a in range(v.inputs.shape[0]):
        v.estimate[a, 0] = v.drawn[a, 0] = 0
    for a in range(size):
        v.drawn[t.equations.kept[a], 0] = coef[a] + v.sigma * shift[a]
        v.estimate[t.equations.kept[a], 0] = coef[a] + (v.matchtype == 2) * v.sigma * shift[a]
    if v.kind == PMM and not score_donors(v, t, M, n, bits):
        return DECLINED
    return draw_recipients(v, t, M, bits)


cdef int score_donors(Visit v, Table t, floating* M, intp n, bitgen_t* bits) except -1 nogil:
    cdef floating* full = <floating*>t.part
    cdef floating* scores = <floating*>t.block
    cdef intp first = 0, size, i = 0, w = t.width
    spread_out(v, v.estimate, full)
    while first < t.n:
        size = min(<intp>CHUNK, t.n - first)
        times(M + first * w, <int>size, <int>w, <int>w, full, 1, scores)
        while i < n and t.observed[i] < first + size:
            t.sorter.raw[i] = scores[t.observed[i] - first]
            i += 1
        first += size
    if not t.sorter.sort(n):
        return DECLINED
    t.sorter.find_ties(t.ulps, bits)
    return DONE


cdef int draw_recipients(Visit v, Table t, floating* M, bitgen_t* bits) except -1 nogil:
    cdef floating* full = <floating*>t.part
    cdef floating* eta = <floating*>t.block
    cdef floating* W = <floating*>t.gathered
    cdef double* scores = t.vectors
    cdef intp first = 0, size, i = 0, gap, a, w = t.width, k = v.drawn.shape[1], g = v.gaps.shape[0]
    cdef double u
    spread_out(v, v.drawn, full)
    while first < g:
        size = min(<intp>CHUNK, g - first)
        times(W + first * w, <int>size, <int>w, <int>w, full, <int>k, eta)
        while i < v.at.shape[0] and first <= v.at[i] < first + size:
            gap, i = v.at[i], i + 1
            if v.kind == NORM:
                u = eta[gap - first] + v.sigma * random_standard_normal(bits)
                v.fills[gap] = t.center[v.target] + t.scale[v.target] * u
                continue
            u = bits.next_double(bits.state)
            if v.kind == PMM:
                if gap + 2 * AHEAD < first + size:
                    prefetch(&t.sorter.first[t.sorter.bucket(eta[gap - first + 2 * AHEAD])])
                    t.sorter.expect(eta[gap - first + AHEAD], v.donors)
                v.rows[gap] = t.sorter.near(eta[gap - first], v.donors, u)
                continue
            for a in range(k):
                scores[a] = eta[a * size + gap - first]
            v.fills[gap] = v.levels[level_of(v.kind, scores, &v.cuts[0], v.levels.shape[0], u)]
        first += size
    if v.kind == PMM:  # in loops of their own, so that cache misses overlap
        for i in range(v.at.shape[0]):
            v.rows[v.at[i]] = t.sorter.order[v.rows[v.at[i]]]
        for i in range(v.at.shape[0]):
            v.rows[v.at[i]] = t.observed[v.rows[v.at[i]]]
        for i in range(v.at.shape[0]):
            v.fills[v.at[i]] = v.column[v.rows[v.at[i]]]
    return DONE


cdef int write_fills(Visit v, Table t, floating* M, double[:, ::1] gram) except -1 nogil:
    """(M + D)'(M + D) = M'M + D'M + M'D + D'D, where D is the change of the column."""
    cdef intp first = 0, size, i = 0, gap, a, b, w = t.width, span = v.span, g = v.gaps.shape[0]
    cdef floating* W = <floating*>t.gathered
    cdef floating* change = <floating*>t.block
    cdef double* shift = t.vectors
    cdef floating new
    memset(shift, 0, span * w * sizeof(double))
    while first < g:
        size = min(<intp>CHUNK // 2, g - first)
        memset(change, 0, span * size * sizeof(floating))
        while i < v.at.shape[0] and first <= v.at[i] < first + size:
            gap, i = v.at[i], i + 1
            prefetch(M + v.gaps[min(gap + 2 * AHEAD, g - 1)] * w + v.target)
            for a in range(span):
                if v.kind <= NORM:
                    new = <floating>((v.fills[gap] - t.center[v.target]) / t.scale[v.target])
                else:
                    new = <floating>v.coding[<intp>v.fills[gap], a]
                M[v.gaps[gap] * w + v.target + a] = new
                change[a * size + gap - first] = new - W[gap * w + v.target + a]
                # Halfway between old and new, D'M + M'D takes in D'D.
                W[gap * w + v.target + a] += change[a * size + gap - first] / 2
        add_against(change, <int>span, W + first * w, <int>size, <int>w, <int>w, <floating*>t.part, shift)
        first += size
    for a in range(span):
        for b in range(w):
            gram[v.target + a, b] += shift[a * w + b]
            gram[b, v.target + a] += shift[a * w + b]
    return 0


cdef int logit_draws(
    Visit v, Table t, floating* M, double[:, ::1] gram, intp n, bitgen_t* bits
) except -1 nogil:
    """Fit on the observed rows and the pseudo-rows, draw the parameters, then the recipients."""
    cdef intp q = t.equations.size, k = v.levels.shape[0], i, a, row, code
    cdef floating* X = <floating*>t.logit.X
    cdef double total = 0, tol = 1e-4 if v.kind == LOGREG else 0.1 if v.proper else 1e-2
    cdef bint weighted = v.proper and v.kind != LOGREG
    t.logit.kind, t.logit.n, t.logit.q, t.logit.k, t.logit.rough_left = v.kind, n, q, k, ROUGH_USES
    t.logit.size = q if v.kind == LOGREG else k + q - 2 if v.kind == POLR else (k - 1) * q
    gather_cases(t, M, X, n)
    for i in range(n):
        row = t.observed[i]
        code = <intp>most(least(v.column[row], v.index.shape[0] - 1), 0)
        t.logit.y[i] = v.index[code]
        t.logit.weights[i] = random_standard_exponential(bits) if weighted else 1
        total += t.logit.weights[i]
    for i in range(n if weighted else 0):
        t.logit.weights[i] *= n / total
    add_pseudo_rows(t, M, gram)
    t.logit.count_levels()
    if v.warm:
        exchange(v, t, v.estimate, False)
    else:
        t.logit.start()
    if not climb(t.logit, X, tol, MAX_STEPS // 8 if v.warm else MAX_STEPS):
        return DECLINED
    exchange(v, t, v.estimate, True)
    if v.kind == LOGREG:
        if not factor_information(t.logit, X):
            return DECLINED
        for a in range(q):
            t.logit.step[a] = random_standard_normal(bits)
        solve_upper(t.logit.matrix, <int>q, t.logit.step)
        for a in range(q):
            t.logit.theta[a] = t.logit.theta[a] + t.logit.step[a]
    exchange(v, t, v.drawn, True)
    for a in range(k - 2 if v.kind == POLR else 0):
        if not v.cuts[a] <= v.cuts[a + 1]:
            return DECLINED
    return draw_recipients(v, t, M, bits)


cdef int gather_cases(Table t, floating* M, floating* X, intp n) except -1 nogil:
    """Copy the columns in use of the observed rows, a run of neighbouring columns at a time."""
    cdef intp q = t.equations.size, first, i, a, stop
    cdef const intp* used = &t.equations.used[0]
    for first in range(0, n, 128):
        a = 0
        while a < q:
            stop = a + 1
            while stop < q and used[stop] == used[stop - 1] + 1:
                stop += 1
            for i in range(first, min(first + 128, n)):
                memcpy(X + i * q + a, M + t.observed[i] * t.width + used[a], (stop - a) * sizeof(floating))
            a = stop
    return 0


cdef int exchange(Visit v, Table t, double[:, ::1] coef, bint outwards) except -1 nogil:
    """Copy the likelihood's parameters to a model's coefficients and cuts, or from them."""
    cdef intp a, level, at = 0, k = v.levels.shape[0]
    cdef double* theta = t.logit.theta
    cdef double* own
    if outwards:
        memset(&coef[0, 0], 0, coef.shape[0] * coef.shape[1] * sizeof(double))
    for a in range(k - 1 if v.kind == POLR else 0):
        v.cuts[a] = theta[at] = theta[at] if outwards else v.cuts[a]
        at += 1
    for level in range(1 if v.kind == POLYREG else 0, coef.shape[1]):
        for a in range(1 if v.kind == POLR else 0, t.equations.size):
            own = &coef[t.equations.kept[a], level]
            own[0] = theta[at] = theta[at] if outwards else own[0]
            at += 1
    return 0


cdef int add_pseudo_rows(Table t, floating* M, double[:, ::1] gram) except -1 nogil:
    """Add the rows of ``methods/_augment.py`` (White, Daniel and Royston 2010), in its order."""
    cdef intp q = t.equations.size, w = t.width, n = t.n, i, a, c, stop, turn
    cdef const intp* used = &t.equations.used[0]
    cdef floating* low = <floating*>t.block
    cdef floating* high = low + w
    cdef double* mean = t.vectors
    cdef double* point = mean + q
    cdef double weight = q / (2.0 * max(q - 1, 1)), half
    cdef floating* row
    memcpy(low, M, w * sizeof(floating))
    memcpy(high, M, w * sizeof(floating))
    for i in range(n):
        row = M + i * w
        for c in range(w):
            low[c] = min(row[c], low[c])
        for c in range(w):
            high[c] = max(row[c], high[c])
    for a in range(q):
        mean[a] = gram[0, used[a]] / n
    for turn in range(2):  # the reference levels of nominal predictors come last
        a = 1
        while a < q:
            c, stop = used[a], a + 1
            if t.nominal[c] >= 0:
                while stop < q and t.nominal[used[stop]] == t.nominal[c]:
                    stop += 1
                for i in range(a - 1 if turn else a, a if turn else stop):
                    add_level_rows(t, low, high, a, stop, i, weight * (1 - 1.0 / (stop - a + 1)))
            elif not turn:
                half = sqrt(most(gram[c, c] - n * mean[a] * mean[a], 0) / (n - 1)) / 2
                memcpy(point, mean, q * sizeof(double))
                point[a] = most(mean[a] - half, low[c])
                add_case(t.logit, <floating*>t.logit.X, point, weight)
                point[a] = least(mean[a] + half, high[c])
                add_case(t.logit, <floating*>t.logit.X, point, weight)
            a = stop
    return 0


cdef int add_level_rows(
    Table t, floating* low, floating* high, intp begin, intp stop, intp level, double weight
) except -1 nogil:
    """Move away from and towards one level; before ``begin`` stands the reference."""
    cdef intp q = t.equations.size, a, c, side
    cdef double* mean = t.vectors
    cdef double* point = mean + q
    cdef double* shares = point + q
    cdef double share = 1, odds, half, move
    for a in range(begin, stop):
        c = t.equations.used[a]
        shares[a] = (mean[a] - low[c]) / (<double>high[c] - low[c])
        share -= shares[a]
    share = shares[level] if level >= begin else most(share, 0)
    odds = share / (1 - share)
    half = sqrt(odds * t.n / (4.0 * t.n - 4))
    for side in range(2):
        move = least(half, 1) if side else -least(half, odds)
        memcpy(point, mean, q * sizeof(double))
        for a in range(begin, stop):
            c = t.equations.used[a]
            point[a] += ((a == level) - shares[a]) * (<double>high[c] - low[c]) * move
        add_case(t.logit, <floating*>t.logit.X, point, weight)
    return 0


cdef int add_case(Logit m, floating* X, double* point, double weight) except -1 nogil:
    """Add a point whose weight the levels share: in the ordinal model, as one case for each."""
    cdef intp copy, a, copies = m.k if m.kind == POLR else 1
    for copy in range(copies):
        m.y[m.n], m.weights[m.n] = copy if m.kind == POLR else -1, weight / copies
        for a in range(m.q):
            X[m.n * m.q + a] = <floating>point[a]
        m.n += 1
    return 0
