/* Rows of the table that both kernels lead to: men per age who are in a state or meet an event.
 * Every outcome is a weighted sum of this table. Python reads their order from ROW_NAMES. */
#ifndef PSASCREEN_GROWTH_ROWS_H
#define PSASCREEN_GROWTH_ROWS_H

#include "platform.h"

#define ROWS                                                                       \
    TESTS, POSITIVE_TESTS, FIRST_BIOPSIES, REPEAT_BIOPSIES, FIRST_NEGATIVES,       \
    UNDIAGNOSED, METASTASES, CANCER_DEATHS,                                        \
    UNSCREENED_METASTASES, UNSCREENED_CANCER_DEATHS, OVERDIAGNOSED,                \
    PROGRESSIVE, /* detected, and would have lived to present */                   \
    LEAD_YEARS,                                                                    \
    ONSETS, DEATHS, /* only for the ages of simulated men's events */              \
    DIAGNOSES /* [route][grade][stage], and after them [care][year since diagnosis] */

enum { ROWS };
enum { N_EVENTS = UNDIAGNOSED }; /* the events of screening come first */
enum { SYMPTOMS, SCREENING };    /* routes */
enum { LOCALISED, METASTATIC };  /* stages; a man's care is his treatment, or last, metastatic */

#define ROW_NAMES TEXT_OF(ROWS)

#endif
