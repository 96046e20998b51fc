/* What a tile's cancers do when left alone, and so what finding them is worth. Deaths from other
 * causes are independent of all this, and are left to the worths. */

#define TRACE 1e-60 /* of a type stays each year, since some processors are slow on subnormals */

/* Fills `course`, and the table's undiagnosed men. */
static void trace_course(const Job *job, int tile, Work *work) {
    const Types *types = &job->types;
    const int n = types->n_ages;
    const double metastasis = types->metastasis / HAZARD_PARTS;
    const double presentation = types->presentation / HAZARD_PARTS;
    const double surfacing = types->presentation_metastatic / HAZARD_PARTS;
    const Tile *traits = work->traits;
    Tile psa, rise, local, spread;

    if (work->onset == n) {
        memcpy(undiagnosed(work), types->healthy + (size_t)tile * n * TILE, n * sizeof(Tile));
        return;
    }
    EACH(v) { /* PSA is that of mid-year */
        const Lanes slope = traits[SLOPE][v], growth = traits[GROWTH][v];
        psa[v] = exp_of(traits[LEVEL][v] + slope * (work->onset + 1.5) + growth);
        rise[v] = exp_of(slope + growth);
        local[v] = traits[WEIGHT][v];
        spread[v] = all(0);
    }
    /* The chances first, in a loop whose long chains of arithmetic can overlap. */
    for (int start = work->onset + 1, stop; start < n; start = stop) {
        Year *years =
            start < 0 ? work->course : work->course + start; /* before entry, as scratch */
        stop = start >= 0 ? n : start + n < 0 ? start + n : 0;
        for (Year *year = years; year < years + stop - start; year++) EACH(v) {
            year->ends[SPREADS][v] = chance_from(psa[v] * metastasis);
            year->ends[PRESENTS_LOCAL][v] = chance_from(psa[v] * presentation);
            year->surfaces[v] = chance_from(psa[v] * surfacing);
            psa[v] = lesser(psa[v] * rise[v], all(1e100));
        }
        for (int age = start; age < stop; age++) EACH(v) {
            Year *year = years + (age - start);
            year->local[v] = local[v];
            year->spread[v] = spread[v];
            if (age >= 0) undiagnosed(work)[age][v] = (local[v] + spread[v]) * types->alive[age];
            spread[v] += year->ends[SPREADS][v] *= local[v];
            local[v] -= year->ends[SPREADS][v];
            local[v] -= year->ends[PRESENTS_LOCAL][v] *= local[v];
            spread[v] -= year->ends[PRESENTS_SPREAD][v] = spread[v] * year->surfaces[v];
            local[v] += traits[WEIGHT][v] * TRACE;
        }
    }
}

static void add_left_alone(const Job *job, int tile, const Work *work) {
    const int n = job->types.n_ages, row = tile % GROUPS * job->types.n_grades + work->grade;
    double (*ends)[N_ENDS] = (double (*)[N_ENDS])job->left_alone + row * n;
    for (int age = work->first_counted; age < n; age++) {
        ends[age][STILL_UNDIAGNOSED] += sum_of(undiagnosed(work)[age]);
        if (work->onset == n) continue;
        UNROLLED for (int end = 0; end < STILL_UNDIAGNOSED; end++)
            ends[age][end] += sum_of(work->course[age].ends[end]);
    }
}

ALWAYS_INLINE int is_wanted(const Job *job, int age) {
    return job->kind == STORE || job->plan.is_tested[age];
}

ALWAYS_INLINE int first_wanted(const Job *job, const Work *work) {
    int age = work->first_counted;
    while (age < job->types.n_ages && !is_wanted(job, age)) age++;
    return age;
}

static void find_facts(const Job *job, Work *work) {
    const int n = job->types.n_ages, n_facts = job->types.n_facts;
    const double *alive = job->types.alive;
    Tile dies = {0}, lives = {0}, years = {0};

    for (int age = n - 1, first = first_wanted(job, work); age >= first; age--) {
        const Year *year = work->course + age;
        const double reaches = age + 1 < n ? alive[age + 1] : 0;
        Tile *facts = work->facts + age * n_facts, spread;
        EACH(v) {
            dies[v] += (year->local[v] + year->spread[v]) * (alive[age] - alive[age + 1]);
            lives[v] += (year->ends[PRESENTS_LOCAL][v] + year->ends[PRESENTS_SPREAD][v]) * reaches;
            years[v] += lives[v];
        }
        if (!is_wanted(job, age)) continue;
        EACH(v) {
            facts[IS_LOCAL][v] = year->local[v];
            facts[HAS_SPREAD][v] = spread[v] = year->spread[v];
            facts[DIES_FIRST][v] = dies[v];
            facts[LIVES_TO_PRESENT][v] = lives[v];
            facts[YEARS_TO_PRESENT][v] = years[v];
        }
        int fact = SOON;
        for (; fact < n_facts && year < work->course + n; fact++, year++) EACH(v) {
            const Lanes not_local = spread[v] * year->surfaces[v];
            spread[v] -= not_local;
            facts[fact][v] =
                year->ends[PRESENTS_LOCAL][v] + (year->ends[PRESENTS_SPREAD][v] - not_local);
        }
        memset(facts + fact, 0, (n_facts - fact) * sizeof(Tile));
    }
}

/* Fills one measure's worths: the life after a detection, less the one that it replaces. */
static void value_detections(const Job *job, int measure, Work *work) {
    const int n = job->types.n_ages, n_facts = job->types.n_facts;
    const int32_t *n_used = used_by(job, work, measure);
    const size_t row = (size_t)(measure * job->types.n_grades + work->grade) * n;
    Tile *worths = detection_worths(job, work, measure), of_all = {0}, of_one_spread = {0};

    for (int age = n - 1, first = first_wanted(job, work); age >= first; age--) {
        const double *ends = job->worths.ends + (row + age) * N_ENDS;
        const double *by_fact = job->worths.facts + (row + age) * n_facts;
        const Year *year = work->course + age;
        if (n_used[1]) EACH(v) {
            of_all[v] += year->ends[SPREADS][v] * ends[SPREADS] +
                         year->ends[PRESENTS_LOCAL][v] * ends[PRESENTS_LOCAL] +
                         year->ends[PRESENTS_SPREAD][v] * ends[PRESENTS_SPREAD];
            of_one_spread[v] += year->surfaces[v] * (ends[PRESENTS_AS_FOUND] - of_one_spread[v]);
        }
        if (!is_wanted(job, age)) continue;
        Tile worth;
        EACH(v) worth[v] = of_all[v] + year->spread[v] * of_one_spread[v];
        for (int fact = 0; fact < n_used[0]; fact++)
            EACH(v) worth[v] += work->facts[age * n_facts + fact][v] * by_fact[fact];
        EACH(v) worths[age][v] = worth[v];
    }
}

/* The transpose of that, for the men in `found` at the ages of these steps. */
static void tally_detections(const Job *job, const Step *step, const Step *end, const Work *work,
                             Tally tally) {
    const int n = job->types.n_ages, n_facts = job->types.n_facts;
    Tile found = {0}, found_spread = {0}, presents;

    for (int age = step->age; age < n; age++) {
        const Year *year = work->course + age;
        double *facts = tally.facts + (work->grade * n + age) * n_facts;
        double *ends = tally.ends + (work->grade * n + age) * N_ENDS;
        if (step < end && step->age == age) {
            step++;
            for (int fact = 0; fact < n_facts; fact++)
                facts[fact] += dot(work->found[age], work->facts[age * n_facts + fact]);
            EACH(v) {
                found[v] += work->found[age][v];
                found_spread[v] += work->found[age][v] * year->spread[v];
            }
        }
        UNROLLED for (int e = 0; e < PRESENTS_AS_FOUND; e++) ends[e] += dot(found, year->ends[e]);
        EACH(v) found_spread[v] -= presents[v] = found_spread[v] * year->surfaces[v];
        ends[PRESENTS_AS_FOUND] += sum_of(presents);
    }
}
