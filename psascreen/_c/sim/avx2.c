/* The simulator with AVX2: 8 men to a register. See plain.h for what each operation means. */
#include "cohort.h"

#if HAS_X86_PATHS
#include <immintrin.h>

BEGIN_TARGET(AVX2_FEATURES)
#include "plain.h"

#define draw_ages plain_draw_ages
#define enrol plain_enrol
#define sums plain_sums

static inline __m256i load(const void *from) { return _mm256_loadu_si256(from); }

static inline void fill_draws(Stream *stream, int32_t *draw) {
    for (int g = 0; g < GENERATORS; g += 4) {
        __m256i a = load(stream->a + g), b = load(stream->b + g), c = load(stream->c + g);
        __m256i counter = load(stream->counter + g);
        for (int i = 2 * g; i < BLOCK; i += 2 * GENERATORS) {
            __m256i bits = _mm256_add_epi64(_mm256_add_epi64(a, counter), b);
            counter = _mm256_add_epi64(counter, _mm256_set1_epi64x(1));
            a = _mm256_xor_si256(b, _mm256_srli_epi64(b, 11));
            b = _mm256_add_epi64(c, _mm256_slli_epi64(c, 3));
            c = _mm256_or_si256(_mm256_slli_epi64(c, 24), _mm256_srli_epi64(c, 40));
            c = _mm256_add_epi64(c, bits);
            _mm256_storeu_si256((void *)(draw + i), _mm256_srli_epi32(bits, 1));
        }
        _mm256_storeu_si256((void *)(stream->a + g), a);
        _mm256_storeu_si256((void *)(stream->b + g), b);
        _mm256_storeu_si256((void *)(stream->c + g), c);
        _mm256_storeu_si256((void *)(stream->counter + g), counter);
    }
}

static inline uint8_t above(__m256i draw, __m256i cut) {
    return (uint8_t)_mm256_movemask_ps(_mm256_castsi256_ps(_mm256_cmpgt_epi32(draw, cut)));
}

static inline void within(const int32_t *draw, int32_t cut, Men *men) {
    uint8_t *bytes = (uint8_t *)men;
    for (int i = 0; i < BLOCK; i += 8)
        bytes[i / 8] = (uint8_t)~above(load(draw + i), _mm256_set1_epi32(cut));
}

static inline void before(const uint8_t *ages, int age, Men *men) {
    __m256i limit = _mm256_set1_epi8((char)age);
    EACH_WORD(w) {
        uint32_t low = _mm256_movemask_epi8(_mm256_cmpgt_epi8(limit, load(ages + 64 * w)));
        uint32_t high = _mm256_movemask_epi8(_mm256_cmpgt_epi8(limit, load(ages + 64 * w + 32)));
        (*men)[w] = (uint64_t)high << 32 | low;
    }
}

static inline __m256i cut_by_row(const int32_t *cuts, __m256i row) {
    __m256 healthy = _mm256_castsi256_ps(_mm256_permutevar8x32_epi32(load(cuts), row));
    __m256 cancer = _mm256_castsi256_ps(_mm256_permutevar8x32_epi32(load(cuts + NARROW), row));
    __m256 has_cancer = _mm256_castsi256_ps(_mm256_slli_epi32(row, 28));
    return _mm256_castps_si256(_mm256_blendv_ps(healthy, cancer, has_cancer));
}

static inline void narrow_raised(const int32_t *restrict cuts, const int32_t *restrict row,
                                 const int32_t *restrict draw, Men *restrict men) {
    uint8_t *bytes = (uint8_t *)men;
    for (int i = 0; i < BLOCK; i += 8)
        bytes[i / 8] = above(load(draw + i), cut_by_row(cuts, load(row + i)));
}

static inline void narrow_step(Stream *stream, const int32_t *restrict cuts, int age,
                               Workspace *restrict space) {
    fill_draws(stream, space->draw);
    for (int i = 0; i < BLOCK; i += 8) {
        __m256i row = load(space->row[age % 2] + i), draw = load(space->draw + i);
        __m256i onset = _mm256_cvtepu8_epi32(_mm_loadl_epi64((const void *)(space->onset + i)));
        __m256i next = _mm256_and_si256(_mm256_cmpgt_epi32(_mm256_set1_epi32(age), onset),
                                        _mm256_set1_epi32(NARROW));
        for (int edge = 0; edge < NARROW - 1; edge++)
            next = _mm256_sub_epi32(
                next, _mm256_cmpgt_epi32(draw, cut_by_row(cuts + edge * 2 * NARROW, row)));
        _mm256_storeu_si256((void *)(space->row[1 - age % 2] + i), next);
    }
}

static inline void add_to(const Men *men, double amount, double *values) {
    EACH_WORD(w) {
        if (!(*men)[w]) continue;
        __m256i word = _mm256_set1_epi64x((int64_t)(*men)[w]);
        __m256i to_sign = _mm256_setr_epi64x(63, 62, 61, 60);
        for (double *four = values + 64 * w; four < values + 64 * (w + 1); four += 4) {
            __m256d chosen = _mm256_castsi256_pd(_mm256_sllv_epi64(word, to_sign));
            __m256d added = _mm256_blendv_pd(_mm256_setzero_pd(), _mm256_set1_pd(amount), chosen);
            _mm256_storeu_pd(four, _mm256_add_pd(_mm256_loadu_pd(four), added));
            word = _mm256_srli_epi64(word, 4);
        }
    }
}

#include "lives.h"
#include "screening.h"
END_TARGET

const Path psascreen_avx2 = {simulate_block, fill_draws};
#endif
