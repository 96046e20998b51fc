"""Rows of the table that both kernels fill: men per age in a state or meeting an event.

The order is that of ``_c/flows.h``.
"""

(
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
    PROGRESSIVE,
    LEAD_YEARS,
    ALIVE,
    METASTATIC,
    FIRST_TREATMENT,
) = range(15)

BIOPSIES = slice(FIRST_BIOPSIES, REPEAT_BIOPSIES + 1)
# These two have a row for each treatment.
DETECTED = slice(FIRST_TREATMENT, None, 2)
TREATED = slice(FIRST_TREATMENT + 1, None, 2)

# The exact kernel's events are the screening rows, then detections.
SCREENING = slice(TESTS, REPEAT_BIOPSIES + 1)
DETECTIONS = 4
N_EVENTS = 5

# Rows of the annual probabilities that the kernels take.
HEALTHY_DEATH, ONSET, OTHER_DEATH, METASTASIS, CANCER_DEATH = range(5)
