from libc.stdint cimport int32_t, int64_t

# Thresholds that are multiples of 0.05 up to 20 are looked up; others are searched for.
cdef enum:
    GRID_STEPS_PER_UNIT = 20
    GRID_POINTS = 401

# A source is the set of pools for one age band; source 0 is the initial pool.
# A row is cancer * stride + interval.
ctypedef struct PoolTables:
    int n_intervals
    int stride
    const double* values
    const int64_t* bounds  # [source][row][start, stop] in values
    const double* moves  # [source][row][interval]: the chance of each next interval
    const double* grid  # [source][grid point][row]: the share at or below the threshold
    const int32_t* edge_cuts


cdef class Pools:
    cdef PoolTables tables
    cdef readonly object moves
    cdef object _arrays


cdef inline int32_t cut_for(double probability) noexcept nogil:
    return <int32_t>(<int64_t>(probability * 2147483648.0 + 0.5) - 1)


cdef inline double share_below(
    const PoolTables* pools, int source, int row, double limit, bint inclusive
) noexcept nogil:
    cdef const int64_t* bounds = pools.bounds + 2 * (source * 2 * pools.stride + row)
    cdef const double* pool = pools.values + bounds[0]
    cdef int64_t size = bounds[1] - bounds[0], found = 0, left = size, half
    if size == 0:  # padding
        return 1
    while left > 1:
        half = left >> 1
        found += half * _is_below(pool[found + half - 1], limit, inclusive)
        left -= half
    return <double>(found + _is_below(pool[found], limit, inclusive)) / size


cdef inline bint _is_below(double value, double limit, bint inclusive) noexcept nogil:
    return value <= limit if inclusive else value < limit


cdef inline const double* shares_not_raised(
    const PoolTables* pools, int source, double threshold, double* spare
) noexcept nogil:
    """The share of each row's pool at or below a finite threshold; may use ``spare``."""
    cdef int rows = 2 * pools.stride, row, point
    cdef double steps = threshold * GRID_STEPS_PER_UNIT
    if steps < GRID_POINTS - 0.5:
        point = <int>(steps + 0.5)
        if <double>point / GRID_STEPS_PER_UNIT == threshold:
            return pools.grid + (source * GRID_POINTS + point) * rows
    for row in range(rows):
        spare[row] = share_below(pools, source, row, threshold, True)
    return spare
