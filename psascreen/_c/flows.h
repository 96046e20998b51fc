/* Rows of the table that both kernels fill: men per age who are in a state or
 * meet an event. Every outcome is a weighted sum of this table. */
#ifndef PSASCREEN_FLOWS_H
#define PSASCREEN_FLOWS_H

#define AGE_SLOTS 128 /* room for the ages 0 to 120, and for "never" */

enum {
    TESTS,
    SECOND_TESTS,
    FIRST_BIOPSIES,
    REPEAT_BIOPSIES,
    ONSETS,
    METASTASES,
    CANCER_DEATHS,
    OTHER_DEATHS,
    UNSCREENED_CANCER_DEATHS,
    OVERDIAGNOSED,
    PROGRESSIVE, /* detected, and would have reached metastasis */
    LEAD_YEARS,
    ALIVE,
    METASTATIC,
    DETECTED, /* this row and the next repeat for each treatment */
    TREATED
};

#endif
