"""Expected events under a policy, without sampling.

While a man can still be screened he is described by his biopsy history (a level), and
by last year's cancer status and PSA interval. ``Chain`` moves the shares of men in those
states through the ages. ``follow`` then gives the lives that result from the detections.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libc.string cimport memset

from psascreen cimport _flow_rows as flow
from psascreen._pools cimport Pools, PoolTables, shares_not_raised

import numpy as np

cdef extern from "lanes.h" nogil:
    enum:
        LANES
    ctypedef double Lanes
    const Lanes ZERO
    double lane(Lanes lanes, int index)
    void set_lane(Lanes* lanes, int index, double value)
    Lanes clamp(Lanes value, Lanes most)
    void screen_lanes_on(int instruction_set, void* job, long first, void* space)

cdef enum:
    DETECTIONS = 4  # follows the four screening rows of flows.h
    N_EVENTS = 5
    MOST_INTERVALS = 64
    PAPER_INTERVALS = 7
    WORK_PER_WAVE = 2_000_000  # tens of milliseconds between checks for Ctrl-C
    WORK_PER_THREAD = 8_000

ctypedef struct Rules:
    double ever_attends, attends, accepts, first_hit, repeat_hit, repeat_threshold
    double healthy_positive, cancer_positive
    int has_second_test, max_biopsies, wait

ctypedef struct Job:
    const PoolTables* pools
    Rules rules
    int n_ages, n_levels
    const int32_t* source
    const double* health  # [age][stays healthy, gets cancer, stays undetected] into this age
    long n_policies
    const double* thresholds
    const double* worth  # [event][age]
    double* values
    double* events  # [policy][event][age], or NULL
    double* states  # [policy][age][state], or NULL


cdef inline void read_thresholds(
    const Job* job, int intervals, long first, int age, double least, Lanes* above, Lanes* due
) noexcept nogil:
    """The share of each pool above each policy's threshold, and who is due a test."""
    cdef double spare[2 * MOST_INTERVALS]
    cdef const double* below
    cdef double threshold
    cdef int index, status, interval
    due[0] = ZERO
    for interval in range(2 * intervals):
        above[interval] = ZERO + 1
    for index in range(min(<long>LANES, job.n_policies - first)):
        threshold = job.thresholds[(first + index) * job.n_ages + age]
        if threshold == INFINITY:
            continue
        set_lane(due, index, 1)
        below = shares_not_raised(job.pools, job.source[age], max(threshold, least), spare)
        for status in range(2):
            for interval in range(intervals):
                set_lane(
                    &above[status * intervals + interval], index,
                    below[status * job.pools.stride + interval],
                )
    for interval in range(2 * intervals):
        above[interval] = 1 - above[interval]


cdef inline void draw_psa(
    const Job* job, int intervals, int age, const Lanes* state, const Lanes* above,
    Lanes* men, Lanes* raised,
) noexcept nogil:
    """This year's men by status and interval, and those of them with a raised PSA."""
    cdef const double* health = job.health + 3 * age
    cdef const double* moves
    cdef const Lanes* before
    cdef Lanes total, left
    cdef int status, old, new
    for status in range(2):
        before = state + status * intervals
        moves = job.pools.moves + (2 * job.source[age] + status) * job.pools.stride * intervals
        left = ZERO
        for old in range(intervals):
            left = left + before[old] * above[status * intervals + old]
        # Raised values are the highest ones, so they fill the intervals from the top.
        for new in range(intervals - 1, -1, -1):
            total = before[0] * moves[new]
            for old in range(1, intervals):
                total = total + before[old] * moves[old * intervals + new]
            men[status * intervals + new] = total
            raised[status * intervals + new] = clamp(left, total)
            left = left - total
    for new in range(intervals):
        men[intervals + new] = men[new] * health[1] + men[intervals + new] * health[2]
        men[new] = men[new] * health[0]
        raised[intervals + new] = raised[new] * health[1] + raised[intervals + new] * health[2]
        raised[new] = raised[new] * health[0]


cdef inline void screen_year(
    const Job* job, int intervals, long first, int age, Lanes* states, Lanes* events
) noexcept nogil:
    cdef const Rules* rules = &job.rules
    cdef Lanes first_above[2 * MOST_INTERVALS]
    cdef Lanes repeat_above[2 * MOST_INTERVALS]
    cdef Lanes men[2 * MOST_INTERVALS]
    cdef Lanes raised[2 * MOST_INTERVALS]
    cdef Lanes due, biopsied, all_men, all_raised, all_biopsied
    cdef Lanes* state
    cdef Lanes* next_state
    cdef int level, status, index, event, size = 2 * intervals
    cdef double hit, goes_on, missed

    for event in range(N_EVENTS):
        events[event] = ZERO
    read_thresholds(job, intervals, first, age, 0, first_above, &due)
    if job.n_levels > 1:
        read_thresholds(job, intervals, first, age, rules.repeat_threshold, repeat_above, &due)

    # Men only move up a level, so going downward leaves each level unread until its turn.
    for level in range(job.n_levels - 1, -1, -1):
        state = states + level * size
        next_state = state + size
        draw_psa(
            job, intervals, age, state, &repeat_above[0] if level else &first_above[0], men, raised
        )
        if level and level % (rules.wait + 1):  # waiting after a biopsy
            for index in range(size):
                next_state[index] = next_state[index] + men[index]
                state[index] = ZERO
            continue
        hit = rules.repeat_hit if level else rules.first_hit
        event = flow.REPEAT_BIOPSIES if level else flow.FIRST_BIOPSIES
        all_men = all_raised = ZERO
        for status in range(2):
            goes_on = rules.attends * rules.accepts * (
                rules.cancer_positive if status else rules.healthy_positive
            )
            missed = 1 - hit if status else 1
            all_biopsied = ZERO
            for index in range(status * intervals, (status + 1) * intervals):
                biopsied = raised[index] * goes_on
                all_men = all_men + men[index]
                all_raised = all_raised + raised[index]
                all_biopsied = all_biopsied + biopsied
                state[index] = men[index] - biopsied
                if level + 1 < job.n_levels:
                    next_state[index] = next_state[index] + biopsied * missed
            events[event] = events[event] + all_biopsied
        events[DETECTIONS] = events[DETECTIONS] + all_biopsied * hit
        events[flow.TESTS] = events[flow.TESTS] + all_men * due * rules.attends
        if rules.has_second_test:
            events[flow.SECOND_TESTS] = events[flow.SECOND_TESTS] + all_raised * rules.attends


cdef inline int end_of_screening(const Job* job, long first, int n_lanes) noexcept nogil:
    cdef int age, index
    for age in range(job.n_ages, 0, -1):
        for index in range(n_lanes):
            if job.thresholds[(first + index) * job.n_ages + age - 1] != INFINITY:
                return age
    return 0


cdef inline void store(
    const Lanes* lanes, int size, int n_lanes, double* out, long lane_step, long step
) noexcept nogil:
    cdef int index, item
    for index in range(n_lanes):
        for item in range(size):
            out[index * lane_step + item * step] = lane(lanes[item], index)


cdef inline void screen_lanes "psascreen_screen_lanes"(
    void* any_job, long first, void* space
) noexcept nogil:
    """Evaluate up to LANES policies, from number ``first`` on."""
    cdef const Job* job = <const Job*>any_job
    cdef Lanes* states = <Lanes*>space
    cdef Lanes events[N_EVENTS]
    cdef Lanes value = ZERO
    cdef int intervals = job.pools.n_intervals, n_ages = job.n_ages, age, event
    cdef int n_states = job.n_levels * 2 * intervals
    cdef int n_lanes = min(<long>LANES, job.n_policies - first)

    memset(states, 0, n_states * sizeof(Lanes))
    states[0] = ZERO + job.rules.ever_attends
    for age in range(n_ages if job.states else end_of_screening(job, first, n_lanes)):
        if job.states:
            store(states, n_states, n_lanes, job.states + (first * n_ages + age) * n_states,
                  n_ages * n_states, 1)
        if intervals == PAPER_INTERVALS:  # a constant lets the compiler unroll
            screen_year(job, PAPER_INTERVALS, first, age, states, events)
        else:
            screen_year(job, intervals, first, age, states, events)
        for event in range(N_EVENTS):
            value = value + events[event] * job.worth[event * n_ages + age]
        if job.events:
            store(events, N_EVENTS, n_lanes, job.events + first * N_EVENTS * n_ages + age,
                  N_EVENTS * n_ages, n_ages)
    store(&value, 1, n_lanes, job.values + first, 1, 0)


@cython.final
cdef class Chain:
    """The men who can still be screened, from age to age."""

    cdef Job job
    cdef object _arrays
    cdef readonly int n_states

    def __init__(self, Pools pools, const int32_t[::1] source, const double[:, ::1] health,
                 Rules rules):
        self._arrays = pools, source, health
        self.job.pools = &pools.tables
        self.job.rules = rules
        self.job.n_ages = source.shape[0]
        self.job.n_levels = 1 + (rules.max_biopsies - 1) * (rules.wait + 1)
        self.job.source = &source[0]
        self.job.health = &health[0, 0]
        self.n_states = self.job.n_levels * 2 * pools.tables.n_intervals

    def run(self, const double[:, ::1] thresholds, const double[:, ::1] worth,
            double[::1] values, double[:, :, ::1] events, double[:, :, ::1] states,
            int instruction_set, int n_threads):
        """Fill ``values`` with each policy's events weighted by ``worth``.

        ``events`` (zeroed by the caller) and ``states`` may be None.
        """
        cdef Job job = self.job
        cdef long start = 0, stop, first, work = job.n_ages * job.n_levels
        cdef long wave = LANES * max(n_threads, WORK_PER_WAVE // (work * LANES))
        job.n_policies = thresholds.shape[0]
        if job.n_policies == 0:
            return
        job.thresholds = &thresholds[0, 0]
        job.worth = &worth[0, 0]
        job.values = &values[0]
        job.events = NULL if events is None else &events[0, 0, 0]
        job.states = NULL if states is None else &states[0, 0, 0]
        n_threads = max(1, min(n_threads, job.n_policies * work // WORK_PER_THREAD))
        # The two spare states keep the threads off each other's cache lines.
        cdef double[:, ::1] spaces = np.empty((n_threads, (self.n_states + 2) * LANES))

        while start < job.n_policies:
            stop = min(start + wave, job.n_policies)
            for first in prange(start, stop, LANES, nogil=True, num_threads=n_threads,
                                schedule="guided"):
                screen_lanes_on(instruction_set, &job, first, &spaces[threadid(), 0])
            start = stop
            PyErr_CheckSignals()


def follow(
    const double[:, ::1] hazards,
    const double[:, ::1] treated_metastasis,
    const double[::1] shares,
    const double[:, ::1] detected,
    double[:, :, ::1] flows,
):
    """Fill ``flows[k]`` (zeroed by the caller) with the lives that ``detected[k]`` leads to.

    The rows of ``hazards`` are other death without cancer, onset, other death with cancer,
    metastasis and cancer death.
    """
    cdef int n_ages = hazards.shape[1], age, treatment
    cdef Py_ssize_t k
    cdef double healthy, undetected, metastatic, treated, found, lives, spreads, onsets
    cdef double[::1] in_treatment = np.empty(shares.shape[0])
    # What awaits a man with undetected cancer at each age, were he left alone.
    cdef double[:, ::1] prospects = np.zeros((n_ages + 1, 3))

    with nogil:
        for age in range(n_ages - 1, -1, -1):
            lives = 1 - hazards[2, age]
            spreads = lives * hazards[3, age]
            prospects[age, 0] = hazards[2, age] + (lives - spreads) * prospects[age + 1, 0]
            prospects[age, 1] = spreads + (lives - spreads) * prospects[age + 1, 1]
            prospects[age, 2] = prospects[age, 1] + (lives - spreads) * prospects[age + 1, 2]

        for k in range(detected.shape[0]):
            healthy = 1
            undetected = metastatic = 0
            in_treatment[:] = 0
            for age in range(n_ages):
                found = detected[k, age]
                undetected -= found
                lives = 1 - hazards[2, age]
                spreads = undetected * lives * hazards[3, age]
                onsets = healthy * (1 - hazards[0, age]) * hazards[1, age]
                treated = 0
                for treatment in range(shares.shape[0]):
                    in_treatment[treatment] += found * shares[treatment]
                    flows[k, flow.DETECTED + 2 * treatment, age] = found * shares[treatment]
                    flows[k, flow.TREATED + 2 * treatment, age] = in_treatment[treatment]
                    treated += in_treatment[treatment]
                    spreads += in_treatment[treatment] * lives * treated_metastasis[treatment, age]
                    in_treatment[treatment] *= lives * (1 - treated_metastasis[treatment, age])

                flows[k, flow.ONSETS, age] = onsets
                flows[k, flow.METASTASES, age] = spreads
                flows[k, flow.CANCER_DEATHS, age] = metastatic * lives * hazards[4, age]
                flows[k, flow.OTHER_DEATHS, age] = (
                    healthy * hazards[0, age] + (undetected + treated + metastatic) * hazards[2, age]
                )
                flows[k, flow.OVERDIAGNOSED, age] = found * prospects[age, 0]
                flows[k, flow.PROGRESSIVE, age] = found * prospects[age, 1]
                flows[k, flow.LEAD_YEARS, age] = found * prospects[age, 2]
                flows[k, flow.ALIVE, age] = healthy + undetected + treated + metastatic
                flows[k, flow.METASTATIC, age] = metastatic

                healthy *= (1 - hazards[0, age]) * (1 - hazards[1, age])
                undetected = undetected * lives * (1 - hazards[3, age]) + onsets
                metastatic = metastatic * lives * (1 - hazards[4, age]) + spreads
