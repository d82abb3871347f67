# Stored models on new rows, as in ``_engine/_replay.py``: the same hashes, and the same sums.

cdef uint64_t GOLDEN = 0x9E3779B97F4A7C15ULL


cdef inline uint64_t mix(uint64_t x) noexcept nogil:
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ x >> 27) * 0x94D049BB133111EBULL
    return x ^ x >> 31


cdef inline uint64_t salted(uint64_t salt, uint64_t step) noexcept nogil:
    return mix(salt + (step + 1) * GOLDEN)


cdef inline uint64_t first_bits(uint64_t key, uint64_t salt) noexcept nogil:
    return mix(key ^ salted(salt, 1))


cdef inline double unit(uint64_t bits) noexcept nogil:
    return ((bits >> 12) + 0.5) * 2.0**-52


cdef double pairwise_sum(const double* a, intp n) noexcept nogil:
    """Add in the order in which NumPy adds a contiguous row."""
    cdef double r[8]
    cdef double total = 0
    cdef intp i, c, whole = n - n % 8
    if n > 128:
        i = n // 2 - n // 2 % 8
        return pairwise_sum(a, i) + pairwise_sum(a + i, n - i)
    if whole:
        memcpy(r, a, sizeof(r))
        for i in range(8, whole, 8):
            for c in range(8):
                r[c] += a[i + c]
        total = ((r[0] + r[1]) + (r[2] + r[3])) + ((r[4] + r[5]) + (r[6] + r[7]))
    for i in range(whole, n):
        total += a[i]
    return total


def hash_rows(const double[:, :] values, const double[:] center, const double[:] scale):
    """Return the sums of ``row_keys``, before foreign values and repeats."""
    cdef intp i, j
    cdef double cell
    cdef uint64_t bits
    if not values.shape[1] == center.shape[0] == scale.shape[0]:
        raise ValueError("the layout does not fit the columns")
    found = np.zeros(values.shape[0], dtype=np.uint64)
    cdef uint64_t[::1] keys = found
    with nogil:
        for j in range(values.shape[1]):
            for i in range(values.shape[0]):
                cell = rint((values[i, j] - center[j]) * (2.0**26 / scale[j])) + 0.0
                cell = INFINITY if isnan(cell) else cell
                memcpy(&bits, &cell, 8)
                keys[i] += mix(mix(bits) + mix((j + 1) * GOLDEN))
    return found


@cython.final
cdef class Variable:
    """A column's place in the design, and the values that its gaps start from."""

    cdef intp start, span, levels
    cdef bint ordinal
    cdef const double[::1] center, scale, starts, ordered
    cdef const double[:, ::1] coding

    def __init__(self, intp start, center, scale, intp levels, bint ordinal, coding, starts):
        self.start, self.span, self.levels, self.ordinal = start, len(center), levels, ordinal
        self.center, self.scale, self.starts, self.ordered = center, scale, starts, np.sort(starts)
        self.coding = coding
        coded = levels and self.span
        if len(scale) != self.span or (coding.shape[1] != self.span if coded else self.span > 1):
            raise ValueError("the layout does not fit the columns")

    cdef inline int code(self, double value, double* design) except -1 nogil:
        cdef intp a, last = self.coding.shape[0] - 1
        if not self.levels and self.span:
            design[self.start] = 0 if isnan(value) else (value - self.center[0]) / self.scale[0]
        for a in range(self.span if self.levels else 0):
            design[self.start + a] = self.coding[<intp>most(least(value, last), 0), a]
        return 0

    cdef double decode(self, double* drawn) except? -1 nogil:
        """Return the value nearest to drawn design columns."""
        cdef intp a, low = 0, high = self.ordered.shape[0] - 1, best = 0
        cdef double value = drawn[0] * self.scale[0] + self.center[0], top = -INFINITY, total = 0
        while not self.levels and low < high:
            a = (low + high) >> 1
            if self.ordered[a] + self.ordered[a + 1] < 2 * value:
                low = a + 1
            else:
                high = a
        if not self.levels:
            return self.ordered[low]
        for a in range(self.span):
            value = drawn[a] * self.scale[a] + self.center[a]
            low, total = low + (value > 0.5), total + value
            if value > top:
                top, best = value, a + 1
        return low if self.ordinal else best if top > 1 - total else 0


@cython.final
cdef class Stored:
    """One stored model. ``coef`` has a row per score; ``values`` are its donors' or its levels."""

    cdef Kind kind
    cdef const intp[::1] inputs
    cdef const double[:, ::1] coef
    cdef const double[::1] values, cuts
    cdef Pool pool
    cdef intp donors
    cdef double center, sigma

    def __init__(
        self, Kind kind, inputs, coef, values, cuts, pool=None, intp donors=1, center=0.0, sigma=0.0
    ):
        self.kind, self.inputs, self.coef, self.values, self.cuts = kind, inputs, coef, values, cuts
        self.donors, self.center, self.sigma = donors, center, sigma
        if kind == PMM:
            self.pool = Pool().load(pool)
        if (
            coef.shape != (len(values) if kind == POLYREG else 1, len(inputs))
            or (kind == PMM and (len(values) != self.pool.n or donors < 1))
            or (kind == POLR and len(cuts) != len(values) - 1)
            or (kind != NORM and not len(values))
        ):
            raise ValueError("the arrays of a model do not fit each other")

    cdef double draw(self, double* design, double* work, double u) except? -1 nogil:
        cdef intp a, k, q = self.inputs.shape[0]
        cdef double* scores = work + q
        for k in range(self.coef.shape[0]):
            for a in range(q):
                work[a] = design[self.inputs[a]] * self.coef[k, a]
            scores[k] = pairwise_sum(work, q)
        if self.kind == NORM:
            return (scores[0] + self.center) + self.sigma * ndtri(u)
        if self.kind == PMM:
            return self.values[self.pool.place(scores[0], self.donors, u, 0, self.pool.n)]
        cdef const double* cuts = &self.cuts[0] if self.cuts.shape[0] else NULL
        return self.values[level_of(self.kind, scores, cuts, self.values.shape[0], u)]


@cython.final
cdef class Replay:
    """A plan with the models of all its streams. It is only read, so threads may share it.

    A step serves the rows that lack its target and all of ``lacking``, unless they lack all of
    one of its further lists. ``lists`` holds them all, each ended by -1; ``heads`` their starts.
    """

    cdef list variables, models, forms
    cdef const intp[::1] targets, heads, lists, joint
    cdef const uint64_t[::1] salts
    cdef intp width, sweeps, room, law_width

    def __init__(self, variables, intp width, intp sweeps, targets, heads, lists, models, salts, joint, forms):
        cdef Variable variable
        cdef Stored model
        self.variables, self.width, self.sweeps, self.salts = variables, width, sweeps, salts
        self.targets, self.heads, self.lists, self.joint = targets, heads, lists, joint
        self.models, self.forms = models, forms
        check_range(self.targets, 0, len(variables), "the targets")
        check_range(self.joint, 0, len(variables), "the columns of the start")
        check_range(self.lists, -1, len(variables), "the columns of a step")
        check_range(self.heads, 0, len(lists) + 1, "the columns of a step")
        for variable in variables:
            if not 0 < variable.start <= width - variable.span:
                raise ValueError("the layout does not fit the columns")
        for j in joint:
            variable = variables[j]
            self.law_width += variable.span
            if not variable.span:
                raise ValueError("the layout does not fit the columns")
        for model in models:
            if model is not None:
                check_range(model.inputs, 0, width, "the predictors")
                self.room = max(self.room, model.coef.shape[0] + model.coef.shape[1])
        if len(models) != len(salts) * len(targets) or len(heads) != len(targets) + 1:
            raise ValueError("the models do not fit the steps")

    def run(self, const double[:, :] values, const uint64_t[::1] keys, const uint8_t[::1] wanted, intp streams):
        """Return the fills of the ``wanted`` rows: a row per gap, column after column, by stream."""
        cdef intp stream, first, i, j, total = 0, n = values.shape[0], p = values.shape[1]
        if p != len(self.variables) or not keys.shape[0] == wanted.shape[0] == n:
            raise ValueError("the rows do not fit the plan")
        cdef Row row = Row(self)
        for j in range(p):
            row.firsts[j] = total
            for i in range(n):
                total += isnan(values[i, j]) != 0
        found = np.full((total, streams), np.nan)
        cdef double[:, ::1] out = found
        for stream in range(streams):
            row.use(stream)
            for first in range(0, n, 1024):
                with nogil:
                    for i in range(first, min(first + 1024, n)):
                        row.serve(values, i, keys[i], wanted[i], out)
                PyErr_CheckSignals()
        return found


@cython.final
cdef class Row:
    """The scratch space of one call, and the work on one row."""

    cdef Replay plan
    cdef Law law
    cdef void** variables  # borrowed from the plan, so that no reference is counted
    cdef void** models
    cdef double* design
    cdef double* work
    cdef double[::1] fills
    cdef intp[::1] firsts, cursors, active
    cdef uint8_t[::1] gaps
    cdef intp p, steps, stream
    cdef uint64_t salt
    cdef bint joint
    cdef list owner

    def __init__(self, Replay plan):
        cdef intp j, p = len(plan.variables), steps = plan.targets.shape[0]
        self.plan, self.p, self.steps, self.owner = plan, p, steps, []
        self.design = numbers(self.owner, plan.width + plan.room + p + steps)
        self.work = self.design + plan.width
        self.variables = <void**>(self.work + plan.room)
        self.models = self.variables + p
        self.fills, self.gaps = np.empty(p), np.empty(p, dtype=np.uint8)
        self.firsts = np.empty(2 * p + steps, dtype=np.intp)
        self.cursors, self.active = self.firsts[p:], self.firsts[2 * p :]
        self.law = Law(plan.law_width)
        memset(self.design, 0, plan.width * sizeof(double))
        self.design[0] = 1
        for j in range(p):
            self.variables[j] = <void*>plan.variables[j]

    cdef int use(self, intp stream) except -1:
        cdef intp i
        form = self.plan.forms[stream]
        self.stream, self.salt, self.joint = stream, self.plan.salts[stream], form is not None
        if self.joint:
            self.law.use(form)
        for i in range(self.steps):
            model = self.plan.models[stream * self.steps + i]
            self.models[i] = NULL if model is None else <void*>model
        for i in range(self.p):
            self.cursors[i] = self.firsts[i]
        return 0

    cdef int serve(
        self, const double[:, :] values, intp i, uint64_t key, bint wanted, double[:, ::1] out
    ) except -1 nogil:
        cdef intp j, count = 0
        for j in range(self.p):
            self.fills[j] = values[i, j]
            self.gaps[j] = isnan(values[i, j]) != 0
            count += self.gaps[j]
        if count and wanted:
            self.start(key)
            self.sweep(key)
        for j in range(self.p if count else 0):
            if self.gaps[j]:
                out[self.cursors[j], self.stream] = self.fills[j]
                self.cursors[j] += 1
        return 0

    cdef int start(self, uint64_t key) except -1 nogil:
        cdef intp j, a, n, count = 0
        cdef uint64_t salt = salted(self.salt, 0)
        cdef double u
        for j in range(self.p):
            n = (<Variable>self.variables[j]).starts.shape[0]
            if self.gaps[j] and n:
                u = unit(first_bits(key, salted(salt, j)))
                self.fills[j] = (<Variable>self.variables[j]).starts[<intp>(u * n)]
            (<Variable>self.variables[j]).code(self.fills[j], self.design)
        for a in range(self.plan.joint.shape[0] if self.joint else 0):
            j = self.plan.joint[a]
            if (<Variable>self.variables[j]).starts.shape[0]:
                count += self.gaps[j]
        if count >= 2:  # a sweep replaces the start of a row's only gap before anything reads it
            self.start_jointly(first_bits(key, salted(salt, self.p)))
        return 0

    cdef int start_jointly(self, uint64_t bits) except -1 nogil:
        cdef intp a, c, j, at = 0
        for a in range(self.plan.joint.shape[0]):
            j = self.plan.joint[a]
            for c in range((<Variable>self.variables[j]).span):
                self.law.row[at] = (
                    NAN if self.gaps[j] else self.design[(<Variable>self.variables[j]).start + c]
                )
                at += 1
        self.law.condition()
        for a in range(self.law.gaps):
            self.law.noise[a] = ndtri(unit(mix(bits + (a + 1) * GOLDEN)))
        self.law.shift(&self.law.noise[0])
        at = 0
        for a in range(self.plan.joint.shape[0]):
            j = self.plan.joint[a]
            if self.gaps[j] and (<Variable>self.variables[j]).starts.shape[0]:
                self.fills[j] = (<Variable>self.variables[j]).decode(&self.law.row[at])
                (<Variable>self.variables[j]).code(self.fills[j], self.design)
            at += (<Variable>self.variables[j]).span
        return 0

    cdef int serves(self, intp step) except -1 nogil:
        cdef intp a, j
        cdef bint lacks_all = True, first = True
        for a in range(self.plan.heads[step], self.plan.heads[step + 1]):
            j = self.plan.lists[a]
            if j >= 0:
                lacks_all &= self.gaps[j]
            elif lacks_all != first:
                return False
            else:
                lacks_all, first = True, False
        return True

    cdef int sweep(self, uint64_t key) except -1 nogil:
        cdef intp i, a, j, sweep, count = 0
        cdef double value
        for i in range(self.steps):
            if self.gaps[self.plan.targets[i]] and self.models[i] and self.serves(i):
                self.active[count] = i
                count += 1
        for sweep in range(1, self.plan.sweeps + 1):
            for a in range(count):
                i = self.active[a]
                j = self.plan.targets[i]
                value = unit(first_bits(key, salted(self.salt, sweep * self.steps + i)))
                self.fills[j] = (<Stored>self.models[i]).draw(self.design, self.work, value)
                (<Variable>self.variables[j]).code(self.fills[j], self.design)
        return 0
