/* Draws how each man's tests would go, in the programme and in usual care, and says what one test
 * leads to. A man's history is bytes, so that many fit in a vector. */
#include "lives.h"

#define VECTORS (BLOCK / VECTOR_BYTES)
#define EACH_VECTOR(v) for (int v = 0; v < VECTORS; v++)
#define AS_BYTES(array) ((Bytes *)(array))
#define OWN(array) AS_BYTES(array)[v]

/* A comparison of these gives -1 where it holds. */
typedef int8_t Bytes __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias));

ALWAYS_INLINE Bytes choose(Bytes mask, Bytes yes, Bytes no) { return (mask & yes) | (~mask & no); }

ALWAYS_INLINE Bytes has(Bytes response, int8_t bit) { return (response & bit) != 0; }

static inline void mark_above(const float *restrict reading, float limit, int8_t *restrict marks) {
    EACH_MAN(i) marks[i] = (int8_t)-(reading[i] > limit);
}

/* Whose reading is above a limit, and whose is confirmed, if the way asks for that. */
typedef struct {
    int8_t raised[BLOCK], confirmed[BLOCK];
} Marks;

ALWAYS_INLINE void mark(const Way *way, const Year *year, float limit, Marks *marks) {
    mark_above(year->reading, limit, marks->raised);
    if (way->confirms) mark_above(year->second_reading, limit, marks->confirmed);
}

typedef struct {
    Bytes raised, referred, biopsied;
} Steps;

/* What follows a test. Called with a constant `is_plain`. */
ALWAYS_INLINE Steps take_test(const Way *way, const int is_plain, Bytes tested, Bytes high,
                              Bytes confirmed, Bytes response) {
    Steps steps = {tested & high, tested & high, tested & high};
    if (is_plain) return steps;
    if (way->confirms) steps.referred &= confirmed;
    steps.biopsied = steps.referred & has(response, GOES_ON);
    return steps;
}

static void find_chances(const Cohort *cohort, int number, const Lives *lives,
                         Chances *restrict chances) {
    const Way *way = cohort->screening.ways + number;
    const int n_grades = cohort->layout.n_grades;
    for (int stage = 0; stage <= cohort->n_stages; stage++, chances++) {
        const int32_t *grades = lives->stage[stage ? stage - 1 : 0].grade;
        const int first = !!stage, n = stage ? n_grades : 1;
        EACH_MAN(i) chances->passes[0][i] = 1;
        for (int test = 0; test < way->n_tests; test++) {
            const float loading = (float)way->loadings[test], *before = chances->passes[test];
            float positive[BLOCK];
            look_up(way->positives + first * way->n_tests + test, way->n_tests, n, grades,
                    positive);
            if (way->leanings[test] >= 0) EACH_MAN(i)
                    positive[i] = normal_cdf_single(
                        positive[i] - loading * lives->leanings[way->leanings[test]][i]);
            EACH_MAN(i) chances->passes[test + 1][i] = before[i] * positive[i];
        }
        if (number == USUAL_CARE || cohort->n_stages > 1)
            for (int again = 0; again < 2; again++)
                look_up(way->hits + 2 * first + again, 2, n, grades, chances->hit[again]);
    }
}

/* Sets `bit` where a draw falls within `factor` times a chance, in each man's state at `age`.
 * `chance` is in the first of `chances`. */
ALWAYS_INLINE void decide(const Cohort *cohort, const Lives *lives, int age, const float *chance,
                          float factor, const int32_t *draw, int8_t bit,
                          int8_t *restrict response) {
    const size_t stride = sizeof(Chances) / sizeof(float);
    float own[BLOCK];
    EACH_MAN(i) own[i] = either(age > lives->stage[0].begins[i], chance[stride + i], chance[i]);
    for (int stage = 1; stage < cohort->n_stages; stage++) EACH_MAN(i)
            own[i] = either(age > lives->stage[stage].begins[i], chance[(1 + stage) * stride + i],
                            own[i]);
    EACH_MAN(i) response[i] |= uniform_from(draw[i]) < factor * own[i] ? bit : 0;
}

/* One draw takes a man along the whole chain, since he meets each test only by passing the last. */
static void draw_responses(const Cohort *cohort, int number, const Lives *lives, int age,
                           const Chances *chances, Stream *stream, int8_t *restrict response) {
    const Screening *screening = &cohort->screening;
    const Way *way = screening->ways + number;
    const float attends = (float)way->responses[N_RESPONSES * age + ATTENDS];
    const float accepts = (float)way->responses[N_RESPONSES * age + ACCEPTS];
    int32_t draw[BLOCK];

    plain_fill_draws(stream, draw);
    EACH_MAN(i) response[i] = uniform_from(draw[i]) < attends ? COMES : 0;
    if (number == USUAL_CARE) {
        const int32_t ever_attends = cut_for(screening->ever_attends);
        const float displaced = attends * (float)(1 - screening->displaces);
        EACH_MAN(i) {
            const float chance = either(lives->habit[i] <= ever_attends, displaced, attends);
            response[i] |= uniform_from(draw[i]) < chance ? STILL_COMES : 0;
        }
    }
    plain_fill_draws(stream, draw);
    decide(cohort, lives, age, chances->passes[way->n_tests], accepts, draw, GOES_ON, response);
    for (int test = 1; test < way->n_tests; test++)
        decide(cohort, lives, age, chances->passes[test], 1, draw, PASSES_ONE << (test - 1),
               response);
    if (number == PROGRAMME && cohort->n_stages == 1) return;
    plain_fill_draws(stream, draw);
    decide(cohort, lives, age, chances->hit[0], 1, draw, FINDS_FIRST, response);
    if (number == PROGRAMME)
        decide(cohort, lives, age, chances->hit[1], 1, draw, FINDS_AGAIN, response);
}

static void draw_readings(const Cohort *restrict cohort, const Lives *restrict lives, int age,
                          Stream *stream, float *restrict reading) {
    fill_normals(stream, reading);
    EACH_MAN(i) {
        const int32_t years = age - lives->stage[0].begins[i];
        const float grown = either(years > 0, (float)years - 0.5f, 0);
        reading[i] = lives->level[i] + lives->slope[i] * (float)age +
                     lives->stage[0].growth[i] * grown + cohort->noise * reading[i];
    }
    for (int stage = 1; stage < cohort->n_stages; stage++) EACH_MAN(i) {
        const int32_t years = age - lives->stage[stage].begins[i];
        const float faster = lives->stage[stage].growth[i] - lives->stage[stage - 1].growth[i];
        reading[i] += faster * either(years > 0, (float)years - 0.5f, 0);
    }
}

/* Each age has streams of its own, so that ages without a test can be skipped. */
static void draw_year(const Cohort *cohort, const Schedule *schedule, const Address *address,
                      int age, Workspace *space) {
    const Way *ways = cohort->screening.ways;
    const int invites = schedule->is_tested[age - cohort->entry];
    const int has_usual_care = schedule->usual_limits[age] < INFINITY;
    Year *year = space->year + (age - cohort->entry);
    Stream stream;

    if (!invites && !has_usual_care) return;
    open_stream(&stream, address, FIRST_YEAR + age);
    draw_readings(cohort, &space->lives, age, &stream, year->reading);
    if (invites && !cohort->is_plain)
        draw_responses(cohort, PROGRAMME, &space->lives, age, space->chances[PROGRAMME], &stream,
                       year->response[PROGRAMME]);
    if (has_usual_care) {
        open_stream(&stream, address, USUAL_YEAR + age);
        draw_responses(cohort, USUAL_CARE, &space->lives, age, space->chances[USUAL_CARE], &stream,
                       year->response[USUAL_CARE]);
    }
    if ((invites && ways[PROGRAMME].confirms) || (has_usual_care && ways[USUAL_CARE].confirms)) {
        open_stream(&stream, address, CONFIRMING_YEAR + age);
        draw_readings(cohort, &space->lives, age, &stream, year->second_reading);
    }
}

static void draw_biopsy_luck(const Cohort *restrict cohort, Stream *stream,
                             Workspace *restrict space) {
    const double *hits = cohort->screening.ways[PROGRAMME].hits + 2;
    const int32_t *grades = space->lives.stage[0].grade;
    float first_hit[BLOCK], repeats_per_dose[BLOCK] = {0}, dose[BLOCK];
    int32_t draw[BLOCK];
    look_up(hits, 2, cohort->layout.n_grades, grades, first_hit);
    for (int grade = 0; grade < cohort->layout.n_grades; grade++) {
        const float repeats = (float)(1 / (1e-20 - plain_log(1 - hits[2 * grade + 1])));
        EACH_MAN(i) repeats_per_dose[i] = either(grades[i] >= grade, repeats, repeats_per_dose[i]);
    }
    plain_fill_draws(stream, draw);
    fill_exponentials(stream, dose);
    EACH_MAN(i) {
        space->first_finds[i] = -(uniform_from(draw[i]) < first_hit[i]);
        space->repeat_misses[i] = (int32_t)clamped(dose[i] * repeats_per_dose[i], 0, INT8_MAX);
    }
}
