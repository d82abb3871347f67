# The donor search of ``_numerics/_donors/_search.py``, which describes a pool.

cdef enum:
    SHORT_RUN = 24  # insertion sorts a run of this length faster than buckets do
    MOST_BITS = 11  # of a pass of the radix sort, whose counts must stay in the fastest cache


cdef int by_position(const void* a, const void* b) noexcept nogil:
    return (<const int32_t*>a)[0] - (<const int32_t*>b)[0]


cdef inline intp count_up_to(const intp[::1] ordered, intp n, intp value) except -1 nogil:
    cdef intp low = 0, half
    while n > 0:
        half = n >> 1
        if ordered[low + half] <= value:
            low, n = low + half + 1, n - half - 1
        else:
            n = half
    return low


cdef class Pool:
    """Sorted scores, and their groups of ties."""

    cdef intp n, groups
    cdef const double[::1] scores, tie_weight
    cdef const uint8_t[::1] tied
    cdef const intp[::1] tie_start, tie_offset

    def load(self, pool):
        """Take a stored pool, and refuse one that would lead outside its arrays."""
        self.scores = np.ascontiguousarray(pool["scores"], dtype=np.float64)
        self.n, self.groups = self.scores.shape[0], 0
        if not self.n:
            raise ValueError("a model has no donors")
        if "tied" in pool:
            start, offset = (np.array(pool[key], dtype=np.intp) for key in ("tie_start", "tie_offset"))
            self.tied = np.ascontiguousarray(pool["tied"], dtype=bool).view(np.uint8)
            self.tie_weight = np.ascontiguousarray(pool["tie_weight"], dtype=np.float64)
            self.tie_start, self.tie_offset, self.groups = start, offset, len(start)
            self._check_ties()
        return self

    cdef int _check_ties(self) except -1:
        cdef intp g, size
        if self.tied.shape[0] != self.n or self.tie_offset.shape[0] != self.groups + 1:
            raise ValueError("the ties do not fit the donors")
        check_range(self.tie_start, 0, self.n, "the ties")
        check_range(self.tie_offset, 0, self.tie_weight.shape[0], "the ties")
        for g in range(self.groups):
            size = self.tie_offset[g + 1] - self.tie_offset[g]
            if size < 1 or self.tie_start[g] + size > self.n:
                raise ValueError("the ties do not fit the donors")
        return 0

    @cython.final
    cdef inline intp place(self, double target, intp k, double u, intp low, intp high) except -1 nogil:
        """Choose one of the k nearest scores. Their window begins from ``low`` to ``high``."""
        cdef intp size, half, rank
        k = min(k, self.n)
        low, high = max(min(low, self.n - k), 0), min(high, self.n - k)
        size, target = high - low, 2 * target
        while size > 1:  # without a branch that the processor would have to guess
            half = size >> 1
            low += half * (self.scores[low + half - 1] + self.scores[low + half - 1 + k] < target)
            size -= half
        if size == 1:
            low += self.scores[low] + self.scores[low + k] < target
        rank = min(<intp>(u * k), k - 1)
        if self.groups and self.tied[low + rank]:
            # What is left of the uniform number after taking the rank is uniform again.
            return self.within_ties(low + rank, u * k - rank)
        return low + rank

    cdef intp within_ties(self, intp place, double u) except -1 nogil:
        cdef intp group = max(count_up_to(self.tie_start, self.groups, place) - 1, 0)
        cdef intp first = self.tie_offset[group], high = self.tie_offset[group + 1]
        cdef intp low = first, middle
        cdef double mark = self.tie_weight[low] + u * (self.tie_weight[high] - self.tie_weight[low])
        while high - low > 1:
            middle = (low + high) >> 1
            if self.tie_weight[middle] <= mark:
                low = middle
            else:
                high = middle
        return self.tie_start[group] + low - first

    def places(self, const double[:] targets, intp k, const double[:] uniform):
        """Return each recipient's place among the sorted scores."""
        cdef intp i
        if k < 1 or targets.shape[0] != uniform.shape[0]:
            raise ValueError("each recipient needs a uniform number, and at least one donor")
        found = np.empty(targets.shape[0], dtype=np.intp)
        cdef intp[::1] out = found
        with nogil:
            for i in range(targets.shape[0]):
                out[i] = self.place(targets[i], k, most(uniform[i], 0), 0, self.n)
        return found


@cython.final
cdef class Sorter(Pool):
    """A pool that is made anew for each visit, with room for ``room`` donors."""

    cdef double[::1] raw, ordered, weights
    cdef int32_t[::1] order, first, counts, runs
    cdef uint64_t[::1] records, spare
    cdef intp buckets
    cdef uint8_t[::1] marks
    cdef intp[::1] starts, offsets
    cdef double low, per_unit

    def __init__(self, intp room):
        if not 0 <= room < 2**31 - 2:
            raise ValueError("too many donors")
        self.raw, self.ordered, self.weights = np.empty((3, room + 1))
        self.order, self.first, self.runs = np.empty((3, room + 2), np.int32)
        self.counts = np.empty(2 << MOST_BITS, np.int32)
        self.records, self.spare = np.empty((2, room + 1), np.uint64)
        self.starts, self.offsets = np.empty((2, room // 2 + 2), dtype=np.intp)
        self.marks = np.empty(room + 1, dtype=np.uint8)
        self.scores, self.tie_weight, self.tied = self.ordered, self.weights, self.marks
        self.tie_start, self.tie_offset = self.starts, self.offsets

    cdef int sort(self, intp n) except -1 nogil:
        """Sort ``raw[:n]`` stably, in about linear time. Return 0 if a score is not finite.

        Scores are dealt into far more buckets than there are scores, a crowded bucket is dealt
        again, and insertion mends the rest. The first buckets also index the search.
        """
        cdef intp i, at, open_runs
        cdef double value
        cdef int32_t position
        self.n, self.groups = n, 0
        for i in range(n):
            if not isfinite(self.raw[i]):
                return 0
        if n == 0:
            return 0
        open_runs = self.deal(0, n, 0, True)
        while open_runs:
            open_runs -= 2
            open_runs = self.deal(self.runs[open_runs], self.runs[open_runs + 1], open_runs, False)
        for i in range(1, n):
            value = self.ordered[i]
            if value < self.ordered[i - 1]:
                position, at = self.order[i], i
                while at and self.ordered[at - 1] > value:
                    self.ordered[at], self.order[at] = self.ordered[at - 1], self.order[at - 1]
                    at -= 1
                self.ordered[at], self.order[at] = value, position
        return isfinite(self.ordered[n - 1] - self.ordered[0]) != 0

    cdef intp deal(self, intp begin, intp end, intp open_runs, bint whole) except -1 nogil:
        """Order a run by bucket, in two passes of a radix sort. Crowded buckets join ``runs``."""
        cdef intp i, at, size = end - begin, bits = 4
        cdef const double* source = &self.raw[0] if whole else &self.ordered[begin]
        cdef double low = source[0], high = source[0], per_unit
        cdef uint64_t bucket, record
        cdef int32_t reached[2]
        while bits < MOST_BITS and 1 << 2 * bits < 32 * size:
            bits += 1
        cdef uint64_t mask = (1 << bits) - 1
        for i in range(size):
            low, high = least(source[i], low), most(source[i], high)
        per_unit = ((1 << 2 * bits) - 1) / (high - low)
        if not 0 < per_unit < INFINITY:
            low = per_unit = 0
        memset(&self.counts[0], 0, (2 << bits) * sizeof(int32_t))
        for i in range(size):
            bucket = <uint32_t>((source[i] - low) * per_unit)
            self.records[i] = bucket << 32 | <uint64_t>(i if whole else self.order[begin + i])
            self.counts[2 * (bucket & mask)] += 1
            self.counts[2 * (bucket >> bits) + 1] += 1
        reached[0] = reached[1] = 0
        for i in range(2 << bits):
            self.counts[i], reached[i & 1] = reached[i & 1], reached[i & 1] + self.counts[i]
        for i in range(size):
            record = self.records[i]
            at = 2 * (record >> 32 & mask)
            self.spare[self.counts[at]] = record
            self.counts[at] += 1
        for i in range(size):
            record = self.spare[i]
            at = 2 * (record >> 32 + bits) + 1
            self.records[self.counts[at]] = record
            self.counts[at] += 1
        for i in range(size):
            at = <uint32_t>self.records[i]
            self.order[begin + i], self.ordered[begin + i] = <int32_t>at, self.raw[at]
        if whole:
            self.index(low, per_unit, 2 * bits)
        i = 0
        while per_unit and i + SHORT_RUN < size:
            at, bucket = i + SHORT_RUN, self.records[i] >> 32
            if self.records[at] >> 32 == bucket:
                while at < size and self.records[at] >> 32 == bucket:
                    at += 1
                self.runs[open_runs], self.runs[open_runs + 1] = begin + i, begin + at
                open_runs, i = open_runs + 2, at - 1
            i += 1
        return open_runs

    cdef int index(self, double low, double per_unit, intp bits) except -1 nogil:
        """Merge buckets into at most one per score, and note where each begins."""
        cdef intp i, shift = 0
        while 1 << bits - shift > self.n:
            shift += 1
        self.low, self.per_unit, self.buckets = low, per_unit / (1 << shift), 1 << bits - shift
        for i in range(self.buckets + 1):
            self.first[i] = 0
        for i in range(self.n):
            self.first[(self.records[i] >> 32 + shift) + 1] = <int32_t>i + 1
        for i in range(self.buckets):
            self.first[i + 1] = max(self.first[i], self.first[i + 1])
        return 0

    cdef int find_ties(self, double ulps, bitgen_t* bits) except -1 nogil:
        """Group scores that differ by rounding alone, and weigh each member."""
        cdef intp n = self.n, skip = n // 100, i = 1, begin, member, total = 0
        cdef double reach = ulps * most(-self.ordered[skip], self.ordered[n - 1 - skip]), weight
        cdef bint shuffled
        memset(&self.marks[0], 0, n)
        self.offsets[0], self.weights[0] = 0, 0
        while i < n:
            if self.ordered[i] - self.ordered[i - 1] <= reach:
                begin, shuffled = i - 1, False
                while i < n and self.ordered[i] - self.ordered[i - 1] <= reach:
                    shuffled |= self.order[i] < self.order[i - 1]
                    i += 1
                if shuffled:
                    qsort(&self.order[begin], i - begin, sizeof(int32_t), by_position)
                for member in range(begin, i):
                    weight = random_standard_exponential(bits) if bits else 1.0
                    self.marks[member], self.weights[total + 1] = True, self.weights[total] + weight
                    total += 1
                self.starts[self.groups], self.offsets[self.groups + 1] = begin, total
                self.groups += 1
            i += 1
        return 0

    cdef inline intp bucket(self, double target) noexcept nogil:
        return <intp>most(least((target - self.low) * self.per_unit, self.buckets - 1), 0)

    cdef inline int expect(self, double target, intp k) except -1 nogil:
        """Have the memory fetched that a search will soon need."""
        cdef intp at = self.first[self.bucket(target)]
        prefetch(&self.ordered[max(at - k, 0)])
        prefetch(&self.ordered[min(at + k, self.n)])
        prefetch(&self.marks[at])
        return 0

    cdef inline intp near(self, double target, intp k, double u) except -1 nogil:
        cdef intp bucket = self.bucket(target)
        return self.place(target, k, u, self.first[bucket] - k, self.first[bucket + 1])

    def pool(self, dtype):
        """Return a copy of the pool, as the general search holds it."""
        pool = {
            "scores": self.ordered.base[: self.n].astype(dtype),
            "order": self.order.base[: self.n].astype(np.intp),
        }
        if self.groups:
            pool["tied"] = self.marks.base[: self.n].astype(bool)
            pool["tie_start"] = self.starts.base[: self.groups].copy()
            pool["tie_offset"] = self.offsets.base[: self.groups + 1].copy()
            pool["tie_weight"] = self.weights.base[: self.offsets[self.groups] + 1].copy()
        return pool


def make_pool(scores, double ulps, rng):
    """Return the pool of some scores, or None if one is not finite."""
    cdef Sorter sorter = Sorter(len(scores))
    cdef bitgen_t* bits = NULL if rng is None else bits_of(rng)
    cdef intp n = len(scores)
    cdef int finite
    sorter.raw.base[:n] = scores
    with nogil:
        finite = sorter.sort(n)
        if finite:
            sorter.find_ties(ulps, bits)
    return sorter.pool(scores.dtype) if finite else None
