"""The results that the paper prints (its section 5)."""

from psascreen.policy import Policy

#: 95% intervals of QALYs for yearly tests from 50 to 70, by threshold.
TABLE_7 = {
    0.0: (38.41, 38.42),
    0.5: (38.42, 38.43),
    1.0: (38.44, 38.45),
    1.5: (38.45, 38.46),
    2.0: (38.45, 38.46),
    2.5: (38.45, 38.45),
    3.0: (38.44, 38.45),
    3.5: (38.43, 38.44),
    4.0: (38.42, 38.42),
}
#: The same at 1.5 ng/mL, by years between tests.
TABLE_8 = {
    1: (38.45, 38.46),
    2: (38.44, 38.44),
    3: (38.43, 38.43),
    4: (38.42, 38.43),
    5: (38.41, 38.42),
}
#: Each row of both tables: its policy, and the midpoint that Model.paper() is fitted to.
FITTED = {
    **{
        f"Table 7, {threshold} ng/mL": (Policy.uniform(50, 70, threshold), sum(interval) / 2)
        for threshold, interval in TABLE_7.items()
    },
    **{
        f"Table 8, every {years} y": (Policy.uniform(50, 70, 1.5, every=years), sum(interval) / 2)
        for years, interval in TABLE_8.items()
    },
}
TABLE_10 = {
    "other_death": (36.664, 40.657),
    "incidence": (38.042, 38.454),
    "metastasis_disutility": (38.307, 38.514),
    "metastasis_undetected": (38.375, 38.547),
    "treatment_disutility": (38.387, 38.535),
    "cancer_death": (38.406, 38.510),
    "biopsy_disutility": (38.427, 38.483),
    "metastasis_treated": (38.447, 38.460),
    "biopsy_sensitivity": (38.451, 38.453),
}
BEST_QALYS = 38.46
#: Of the best policy over the best of Ross's, for men whose cancer begins at 40 to 50.
EARLY_ONSET_GAIN = 0.81
#: For 25 generations, by P(CS).
SECONDS = {0.2: 91, 0.5: 135, 0.7: 178, 0.9: 251}
