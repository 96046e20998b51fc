cdef extern from "flows.h":
    enum:
        TESTS
        SECOND_TESTS
        FIRST_BIOPSIES
        REPEAT_BIOPSIES
        ONSETS
        METASTASES
        CANCER_DEATHS
        OTHER_DEATHS
        UNSCREENED_CANCER_DEATHS
        OVERDIAGNOSED
        PROGRESSIVE
        LEAD_YEARS
        ALIVE
        METASTATIC
        DETECTED
        TREATED
