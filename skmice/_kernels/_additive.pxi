# The inner loops of the additive method: ``_numerics/_splines.py`` and ``_donors/_tricube.py``.

cdef int quantiles(const double* x, intp n, double first, double last, intp count, double* out) noexcept nogil:
    cdef intp i, whole
    cdef double at
    for i in range(count):
        at = rint((first + (last - first) * i / max(count - 1, 1)) * (n - 1) * 1e9) / 1e9
        whole = <intp>at
        out[i] = x[whole] + (at - whole) * (x[whole + 1] - x[whole]) if at > whole else x[whole]
    return 0


cdef intp distinct(double* x, intp n) noexcept nogil:
    """Sort a few numbers and drop the repeats. Return how many are left."""
    cdef intp i, a, kept = 0
    cdef double value
    for i in range(n):
        value, a = x[i], kept
        while a and x[a - 1] > value:
            a -= 1
        if not a or x[a - 1] != value:
            memmove(x + a + 1, x + a, (kept - a) * sizeof(double))
            x[a], kept = value, kept + 1
    return kept


cdef intp place_knots(const double* x, intp n, intp nk, intp[::1] starts, double* knots) except -1 nogil:
    cdef intp i, count = 0, widest = 0, ends = 0, wanted, found
    for i in range(1, n):
        starts[count] = i
        count += x[i] != x[i - 1]
    if count <= nk + 1:
        for i in range(count - 1):
            knots[i] = x[starts[i]]
        return max(count - 1, 0)
    cdef bint low = <double>starts[0] / n >= 0.05, high = <double>(n - starts[count - 1]) / n >= 0.05
    for i in range(1, count if low or high else 0):
        widest = max(widest, starts[i] - starts[i - 1])
    if <double>widest / n >= 0.05:
        low = high = False
    if low:
        knots[ends], ends = x[starts[0]], ends + 1
    if high:
        knots[ends], ends, n = x[starts[count - 2]], ends + 1, starts[count - 2]
    if low:
        x, n = x + starts[1], n - starts[1]
    cdef double outer = 0.1 if nk == 3 else 0.05 if nk <= 6 else 0.025
    cdef double* own = knots + ends
    wanted = found = nk - ends
    quantiles(x, n, 0.5 if wanted <= 2 else outer, 1 - outer, wanted, own)
    memcpy(own + wanted, own, wanted * sizeof(double))
    if wanted > 1 and distinct(own + wanted, wanted) < min(wanted, 3):
        found = 2 * wanted
        quantiles(x, n, outer, 1 - outer, found, own)
    if wanted > 1 and 5 <= n < 100:
        own[0], own[wanted - 1] = own[0] if low else x[4], own[wanted - 1] if high else x[n - 5]
    return distinct(knots, ends + found)


def spline_terms(const double[:, ::1] ordered, intp nk):
    """Return the curved terms of each row of sorted values, and the row behind each term."""
    cdef intp j, a, k, total = 0, n = ordered.shape[1]
    cdef intp[::1] starts = np.empty(n + 1, dtype=np.intp)
    cdef double[::1] knots = np.empty(2 * max(nk, 0) + 4)
    room = ordered.shape[0] * knots.shape[0]
    terms, owners = np.empty((4, room)), np.empty(room, dtype=np.intp)
    cdef double[:, ::1] out = terms
    cdef intp[::1] owner = owners
    with nogil:
        for j in range(ordered.shape[0] if n >= 6 and nk >= 3 else 0):
            k = place_knots(&ordered[j, 0], n, nk, starts, &knots[0])
            for a in range(k - 2):
                out[0, total], out[1, total], owner[total] = knots[0], knots[a], j
                out[2, total], out[3, total] = knots[k - 2], knots[k - 1]
                total += 1
    return terms[:, :total].copy(), owners[:total]


def curved_terms(const double[:, ::1] x, const double[:, :] terms):
    """Evaluate each term at its row of ``x``, or all at its only row."""
    cdef intp a, i, q = terms.shape[1], n = x.shape[1]
    cdef double own, before, last, slope, ratio, unit, inside, near, far
    cdef const double* row
    cdef double* to
    if terms.shape[0] != 4 or x.shape[0] not in (1, q):
        raise ValueError("the terms of a spline do not fit its columns")
    values = np.empty((q, n))
    cdef double[:, ::1] out = values
    with nogil:
        for a in range(q if n else 0):
            own, before, last = terms[1, a], terms[2, a], terms[3, a]
            slope, ratio = 3 * (last - own) * (before - own), (last - own) / (last - before)
            unit = 1 / ((last - terms[0, a]) * (last - terms[0, a]))
            row, to = &x[min(a, x.shape[0] - 1), 0], &out[a, 0]
            for i in range(n):
                inside = least(row[i], last)
                near, far = inside - own, inside - before
                near = (near + fabs(near)) * 0.5 * near * near
                far = (far + fabs(far)) * 0.5 * far * far
                to[i] = ((row[i] - inside) * slope + near - far * ratio) * unit
    return values


cdef inline intp count_below(const double[::1] ordered, double value, bint or_equal) except -1 nogil:
    cdef intp low = 0, size = ordered.shape[0], half
    value = nextafter(value, INFINITY) if or_equal else value
    while size > 1:
        half = size >> 1
        low, size = low + half * (ordered[low + half - 1] < value), size - half
    return low + (ordered[low] < value)


def tricube_round(
    const double[::1] ordered, const double[::1] centers, const double[::1] width,
    const double[::1] top, const double[:, :] uniform, intp steps,
):
    """Propose a place for each recipient under an envelope of ``steps``; -1 where it is rejected."""
    cdef intp i, a, band, place, n = centers.shape[0], bands = 2 * steps - 1
    cdef intp[::1] edges = np.empty(2 * steps, dtype=np.intp)
    cdef double[::1] running = np.empty(bands), heights = 0.25 ** abs(np.arange(bands) - steps + 1.0)
    cdef double radius, total, rest
    if not n == width.shape[0] == top.shape[0] == uniform.shape[0] or uniform.shape[1] != 3:
        raise ValueError("the shapes do not agree")
    found = np.full(n, -1, dtype=np.intp)
    cdef intp[::1] out = found
    with nogil:
        for i in range(n if ordered.shape[0] else 0):
            for a in range(steps):
                radius = width[i] * (cbrt(1 - cbrt(heights[steps + a] * top[i])) if a < steps - 1 else 1)
                edges[steps - 1 - a] = count_below(ordered, centers[i] - radius, False)
                edges[steps + a] = count_below(ordered, centers[i] + radius, True)
            total, band = 0, 0
            for a in range(bands):
                total = running[a] = total + (edges[a + 1] - edges[a]) * heights[a]
            for a in range(bands - 1):
                band += running[a] <= uniform[i, 0] * total
            place = edges[band] + <intp>(uniform[i, 1] * (edges[band + 1] - edges[band]))
            if 0 <= place < edges[bands]:
                rest = least(fabs(ordered[place] - centers[i]) / width[i], 1)
                rest = 1 - rest * rest * rest
                if uniform[i, 2] * heights[band] * top[i] < rest * rest * rest:
                    out[i] = place
    return found
