/* Applies each policy to a block of men. Sets of men are bits, so a year of
 * screening is a few logical operations for the whole block. */

/* Men found to have cancer at one age, within one word. Each man is found at most once. */
typedef struct {
    uint64_t men;
    int32_t word, age;
} Finding;

static inline int treatment_of(const Cohort *cohort, const Workspace *space, int man) {
    int treatment = 0;
    for (int earlier = 0; earlier + 1 < cohort->n_treatments; earlier++)
        treatment += space->treatment_draw[man] > cohort->treatment_cuts[earlier];
    return treatment;
}

/* Swaps the rest of a man's unscreened life for a treated one. */
static inline void treat(const Cohort *cohort, int man, int age, Workspace *space,
                         int64_t *restrict tallies) {
    const int never = cohort->n_ages, death = space->other_death[man];
    const Course *untreated = &space->course[man];
    const int progressive = untreated->metastasis < never;
    const int overdiagnosed = !progressive & (death < never);
    const int lead_years = progressive * (untreated->metastasis + 1 - age);
    const int treatment = treatment_of(cohort, space, man);
    const int detected = DETECTED + 2 * treatment, treated = TREATED + 2 * treatment;
    const AgeTable *relapse = cohort->treated_metastasis + treatment * (never + 1) + age;
    double gain = worth_of(cohort, detected, age) - untreated->worth +
                  overdiagnosed * worth_of(cohort, OVERDIAGNOSED, age) +
                  progressive * worth_of(cohort, PROGRESSIVE, age) +
                  lead_years * worth_of(cohort, LEAD_YEARS, age);
    int last_treated = death;

    if (space->relapse_draw[man] <= relapse->cuts[death - 1]) {
        last_treated = age_of(relapse, space->relapse_draw[man]);
        Course course = course_from(cohort, last_treated, death, space->death_draw[man]);
        tally_course(tallies, &course, 1);
        gain += course.worth;
    }
    space->gain[man] += gain + worth_of_stay(cohort, treated, age, last_treated);
    tally_course(tallies, untreated, -1);
    tallies[detected * AGE_SLOTS + age]++;
    tallies[treated * AGE_SLOTS + last_treated]++;
    tallies[OVERDIAGNOSED * AGE_SLOTS + age] += overdiagnosed;
    tallies[PROGRESSIVE * AGE_SLOTS + age] += progressive;
    tallies[LEAD_YEARS * AGE_SLOTS + age] += lead_years;
}

static inline void record(const Cohort *cohort, int flow, int age, const Men *men,
                          Workspace *space, int64_t *tallies) {
    double worth = worth_of(cohort, flow, age);
    if (tallies) tallies[flow * AGE_SLOTS + age] += count(men);
    if (worth != 0) add_to(men, worth, space->gain);
}

static inline void credit_benefit(const Cohort *cohort, int repeat, int age, const Men *biopsied,
                                  Workspace *space) {
    Men with_cancer;
    EACH_WORD(w) with_cancer.word[w] = biopsied->word[w] & space->cancer[age].word[w];
    add_to(&with_cancer, cohort->benefit[repeat * AGE_SLOTS + age], space->gain);
}

/* `basic` is a constant: the paper's pathway is compiled without the rest. */
ALWAYS_INLINE void screen(const Cohort *cohort, const Schedule *schedule, const int32_t *check,
                          const int basic, Workspace *space, int64_t *tallies) {
    const int repeats = !basic && cohort->max_biopsies > 1;
    Men invited = space->members, none = {{0}};
    Men biopsied_at[AGE_SLOTS], biopsied_more_than[AGE_SLOTS];
    /* First biopsies are charged together for as long as their worth stays the same. */
    Men uncharged = none;
    double charge = 0;
    Finding findings[BLOCK + 1];
    int n_findings = 0;

    if (!basic) {
        EACH_WORD(w) invited.word[w] &= space->attenders.word[w];
        for (int n = 0; n < cohort->max_biopsies; n++) biopsied_more_than[n] = none;
    }
    for (int age = schedule->first_age; age < schedule->end_age; age++) {
        if (repeats) biopsied_at[age] = none;
        if (check[2 * age] < 0) continue;
        Men tested, first, again = none, found;

        EACH_WORD(w) tested.word[w] = invited.word[w] & space->screenable[age].word[w];
        if (!basic) EACH_WORD(w) tested.word[w] &= space->attends[age].word[w];
        if (repeats)
            for (int t = age - 1; t >= age - cohort->wait && t >= schedule->first_age; t--)
                EACH_WORD(w) tested.word[w] &= ~biopsied_at[t].word[w];
        record(cohort, TESTS, age, &tested, space, tallies);

        EACH_WORD(w) first.word[w] = tested.word[w] & space->raised[check[2 * age]].word[w];
        if (repeats) EACH_WORD(w) {
            uint64_t returning = tested.word[w] & biopsied_more_than[0].word[w];
            again.word[w] = returning & space->raised[check[2 * age + 1]].word[w];
            first.word[w] &= ~returning;
        }
        if (!basic) {
            Men raised;
            EACH_WORD(w) {
                raised.word[w] = first.word[w] | again.word[w];
                first.word[w] &= space->goes_on_to_biopsy[age].word[w];
                again.word[w] &= space->goes_on_to_biopsy[age].word[w];
            }
            if (cohort->has_second_test) record(cohort, SECOND_TESTS, age, &raised, space, tallies);
        }

        if (worth_of(cohort, FIRST_BIOPSIES, age) != charge) {
            if (charge != 0) add_to(&uncharged, charge, space->gain);
            charge = worth_of(cohort, FIRST_BIOPSIES, age);
            uncharged = none;
        }
        EACH_WORD(w) {
            uncharged.word[w] |= first.word[w];
            found.word[w] = first.word[w] & space->first_hit.word[w] & space->cancer[age].word[w];
        }
        if (repeats) {
            record(cohort, REPEAT_BIOPSIES, age, &again, space, tallies);
            EACH_WORD(w) {
                uint64_t biopsied = biopsied_at[age].word[w] = first.word[w] | again.word[w];
                found.word[w] |=
                    again.word[w] & space->repeat_hit[age].word[w] & space->cancer[age].word[w];
                for (int n = cohort->max_biopsies - 1; n > 0; n--)
                    biopsied_more_than[n].word[w] |= biopsied_more_than[n - 1].word[w] & biopsied;
                biopsied_more_than[0].word[w] |= biopsied;
                invited.word[w] &=
                    ~(found.word[w] | biopsied_more_than[cohort->max_biopsies - 1].word[w]);
            }
        } else {
            EACH_WORD(w) invited.word[w] &= ~first.word[w];
        }

        if (tallies) {
            tallies[FIRST_BIOPSIES * AGE_SLOTS + age] += count(&first);
            EACH_WORD(w) { /* no branch: whether a word is empty cannot be predicted */
                findings[n_findings] = (Finding){found.word[w], w, age};
                n_findings += found.word[w] != 0;
            }
        } else {
            credit_benefit(cohort, 0, age, &first, space);
            if (repeats) credit_benefit(cohort, 1, age, &again, space);
        }
    }
    if (charge != 0) add_to(&uncharged, charge, space->gain);

    for (int n = 0; n < n_findings;) {
        Finding *finding = &findings[n];
        treat(cohort, 64 * finding->word + lowest_bit(finding->men), finding->age, space, tallies);
        finding->men &= finding->men - 1;
        n += !finding->men;
    }
}

static void simulate_block(const Cohort *cohort, const Schedule *schedule, const Address *address,
                           int n_men, Workspace *space, const Output *output) {
    const int followed = !cohort->benefit;
    const int basic = cohort->ever_attends == CERTAIN && cohort->attends == CERTAIN &&
                      cohort->accepts == CERTAIN && !cohort->has_second_test &&
                      cohort->max_biopsies == 1;
    const int64_t tally_size = (DETECTED + 2 * cohort->n_treatments) * AGE_SLOTS;
    double base[3] = {0}, gain[3];

    draw_members(cohort, address, n_men, space);
    draw_lives(cohort, address, space, output->tallies);
    walk_psa(cohort, schedule, address, space);
    if (!basic) draw_responses(cohort, schedule->end_age, address, space);
    if (followed) sums(space->base, space->base, base);

    for (int policy = 0; policy < schedule->n_policies; policy++) {
        const int32_t *check = schedule->check + 2 * policy * cohort->n_ages;
        int64_t *tallies = followed ? output->tallies + (1 + policy) * tally_size : NULL;
        double *moments = output->moments + 4 * policy;

        memset(space->gain, 0, sizeof space->gain);
        if (basic)
            screen(cohort, schedule, check, 1, space, tallies);
        else
            screen(cohort, schedule, check, 0, space, tallies);
        if (!followed)
            for (int i = 0; i < BLOCK; i++) space->gain[i] *= space->base[i];

        sums(space->gain, space->base, gain);
        moments[0] = base[0] + gain[0];
        moments[1] = followed ? base[1] + 2 * gain[2] + gain[1] : gain[1];
        moments[2] = gain[0];
        moments[3] = gain[1];
        if (output->men) {
            double *men = output->men + policy * output->men_stride;
            for (int i = 0; i < n_men; i++) men[i] += space->gain[i] + (followed ? space->base[i] : 0);
        }
    }
}
