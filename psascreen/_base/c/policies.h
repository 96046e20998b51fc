/* Policies, as every kernel takes them. Ages count from 0.
 *
 * A man who is due at an age is invited at the first age from then on that has a threshold. The
 * band of his PSA then says when he is due again. A fixed schedule is the case of one band, in
 * which he is due at age 0 and a year after each invitation. */
#ifndef PSASCREEN_POLICIES_H
#define PSASCREEN_POLICIES_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#define MOST_BANDS 12 /* as in adaptive.py */

typedef struct {
    int64_t size;
    int n_ages, n_bands;
    const double *thresholds; /* [policy][age]; infinite where there is no test */
    /* These are NULL if every policy is fixed. */
    const double *edges;       /* [policy][age][band]: from 0 upward; infinite if not in use */
    const int32_t *years;      /* [policy][age][band]: until he is due again */
    const int32_t *first_test; /* [policy] */
    const int32_t *reinvite;   /* [policy][age]: years until he is due after a missed test */
} Policies;

static inline Policies some_of(const Policies *all, int64_t first, int64_t size) {
    Policies some = *all;
    some.size = size;
    some.thresholds += first * all->n_ages;
    if (all->edges) {
        some.edges += first * all->n_ages * all->n_bands;
        some.years += first * all->n_ages * all->n_bands;
        some.first_test += first;
        some.reinvite += first * all->n_ages;
    }
    return some;
}

static inline double threshold_of(const Policies *all, int64_t policy, int age) {
    return all->thresholds[policy * all->n_ages + age];
}

static inline double edge_of(const Policies *all, int64_t policy, int age, int band) {
    return all->edges[(policy * all->n_ages + age) * all->n_bands + band];
}

static inline int bands_in_use(const Policies *all, int64_t policy, int age) {
    int n = 1;
    while (n < all->n_bands && edge_of(all, policy, age, n) != INFINITY) n++;
    return n;
}

static inline int first_due(const Policies *all, int64_t policy) {
    return all->edges ? all->first_test[policy] : 0;
}

static inline int due_after_test(const Policies *all, int64_t policy, int age, int band) {
    return age + (all->edges ? all->years[(policy * all->n_ages + age) * all->n_bands + band] : 1);
}

static inline int due_after_miss(const Policies *all, int64_t policy, int age) {
    return age + (all->edges ? all->reinvite[policy * all->n_ages + age] : 1);
}

/* The age at which a man who is due is invited; n_ages for never. */
static inline int invited_at(const Policies *all, int64_t policy, int due) {
    while (due < all->n_ages && threshold_of(all, policy, due) == INFINITY) due++;
    return due < all->n_ages ? due : all->n_ages;
}

#endif
