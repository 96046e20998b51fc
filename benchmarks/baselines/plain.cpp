// The paper's design: each man year by year, mt19937, pools of PSA values, OpenMP over men.
// It is not a straw man: a uniform costs one 32-bit draw where the standard distribution
// takes two, the interval is found without a branch, and PSA stops at the biopsy.
#include <omp.h>

#include <cmath>
#include <cstdint>
#include <random>

extern "C" void simulate(const double *thresholds, const double *rates, const double *constants,
                         const int64_t *band, const double *edges, const double *values,
                         const int64_t *starts, int n_ages, int n_edges, int n_bands, int64_t n,
                         int seed, int n_threads, double *sums) {
    enum State { NC, C, T, M, D };
    const double *w = rates, *d = w + n_ages, *z = d + n_ages, *e = z + n_ages, *b = e + n_ages;
    const double f = constants[0], epsilon = constants[1], gamma = constants[2], mu = constants[3];
    double total = 0, squares = 0;

#pragma omp parallel num_threads(n_threads) reduction(+ : total, squares)
    {
        std::seed_seq seeds{seed, omp_get_thread_num()};
        std::mt19937 generator(seeds);
        auto uniform = [&] { return uint32_t(generator()) * 0x1p-32; };
        auto draw = [&](int64_t pool) {
            return values[starts[pool] + int64_t(uniform() * (starts[pool + 1] - starts[pool]))];
        };
#pragma omp for schedule(static)
        for (int64_t man = 0; man < n; man++) {
            State state = NC;
            bool biopsied = false;
            double psa = draw(0), qalys = 0;
            for (int t = 0; t < n_ages && state != D; t++) {
                if (!biopsied && state <= C && psa > thresholds[t]) {
                    biopsied = true;
                    qalys -= mu;
                    if (state == C && uniform() < f) state = T;
                }
                qalys += state == T ? 1 - epsilon : state == M ? 1 - gamma : 1;
                const bool cancer = state != NC;
                const double next = state == NC  ? w[t]
                                    : state == C ? e[t]
                                    : state == T ? b[t]
                                                 : z[t];
                const double u = uniform();
                if (u < d[t])
                    state = D;
                else if (u < d[t] + (1 - d[t]) * next)
                    state = state == NC ? C : state == M ? D : M;
                if (!biopsied && state <= C) {
                    int interval = 0;
                    for (int edge = 0; edge < n_edges; edge++) interval += psa >= edges[edge];
                    psa = draw(1 + (cancer * n_bands + band[t]) * (n_edges + 1) + interval);
                }
            }
            total += qalys;
            squares += qalys * qalys;
        }
    }
    sums[0] = total;
    sums[1] = squares;
}
