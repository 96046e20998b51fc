"""PSA pools, tabulated as the cumulative shares that both kernels work from."""

import numpy as np


cdef class Pools:
    def __init__(self, const double[::1] values, const int64_t[:, :, ::1] bounds,
                 const double[::1] edges):
        cdef int n_sources = bounds.shape[0], rows = bounds.shape[1], stride = rows // 2
        cdef int n_intervals = edges.shape[0] + 1, source, row, index
        cdef double below, previous
        cdef double[:, :, ::1] moves = np.zeros((n_sources, rows, n_intervals))
        cdef double[:, :, ::1] grid = np.empty((n_sources, GRID_POINTS, rows))
        cdef int32_t[:, :, ::1] edge_cuts = np.empty((n_sources, stride - 1, rows), np.int32)
        edge_cuts[...] = cut_for(1)

        self._arrays = values, bounds, grid, edge_cuts
        self.moves = moves.base
        self.tables = PoolTables(
            n_intervals, stride, &values[0], &bounds[0, 0, 0], &moves[0, 0, 0], &grid[0, 0, 0],
            &edge_cuts[0, 0, 0],
        )
        for source in range(n_sources):
            for row in range(rows):
                previous = 0
                for index in range(n_intervals - 1):
                    below = share_below(&self.tables, source, row, edges[index], False)
                    edge_cuts[source, index, row] = cut_for(below)
                    moves[source, row, index] = below - previous
                    previous = below
                moves[source, row, n_intervals - 1] = 1 - previous
                for index in range(GRID_POINTS):
                    grid[source, index, row] = share_below(
                        &self.tables, source, row, <double>index / GRID_STEPS_PER_UNIT, True
                    )

    def shares_raised(self, int source, const double[::1] thresholds, double[:, ::1] out):
        """Fill ``out[threshold, row]`` with the share of the pool above the threshold."""
        cdef Py_ssize_t index
        cdef int row
        for index in range(thresholds.shape[0]):
            for row in range(out.shape[1]):
                out[index, row] = 1 - share_below(
                    &self.tables, source, row, thresholds[index], True
                )
