/* The simulator for any processor, left to the compiler to vectorise. */
#include "cohort.h"
#include "plain.h"

#define fill_draws plain_fill_draws
#define draw_ages plain_draw_ages
#define within plain_within
#define before plain_before
#define narrow_raised plain_raised
#define add_to plain_add_to
#define enrol plain_enrol
#define sums plain_sums

static inline void narrow_step(Stream *stream, const int32_t *cuts, int age, Workspace *space) {
    plain_step(stream, cuts, NARROW, age, space);
}

#include "lives.h"
#include "screening.h"

const Path psascreen_portable = {simulate_block, fill_draws};
