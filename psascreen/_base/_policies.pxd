from libc.stdint cimport int32_t, int64_t

cdef extern from "policies.h" nogil:
    ctypedef struct Policies:
        int64_t size
        int n_ages, n_bands
        const double* thresholds
        const double* edges
        const int32_t* years
        const int32_t* first_test
        const int32_t* reinvite

    Policies some_of(const Policies* all, int64_t first, int64_t size)
    double threshold_of(const Policies* all, int64_t policy, int age)
    double edge_of(const Policies* all, int64_t policy, int age, int band)
    int bands_in_use(const Policies* all, int64_t policy, int age)


cdef inline Policies policies_of(batch) except *:
    """Points into the arrays of a Batch, which must outlive the result."""
    cdef const double[:, ::1] thresholds = batch.thresholds
    cdef const double[:, :, ::1] edges
    cdef const int32_t[:, :, ::1] years
    cdef const int32_t[::1] first_test
    cdef const int32_t[:, ::1] reinvite
    cdef int64_t size = thresholds.shape[0]
    if size == 0:
        return Policies(0, thresholds.shape[1], 1, NULL, NULL, NULL, NULL, NULL)
    if batch.retests is None:
        return Policies(size, thresholds.shape[1], 1, &thresholds[0, 0], NULL, NULL, NULL, NULL)
    edges, years, first_test, reinvite = batch.retests
    return Policies(
        size, thresholds.shape[1], edges.shape[2], &thresholds[0, 0], &edges[0, 0, 0],
        &years[0, 0, 0], &first_test[0], &reinvite[0, 0],
    )
