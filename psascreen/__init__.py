"""Design and evaluate PSA screening policies for prostate cancer.

Implements Underwood, Zhang, Denton, Shah and Inman (2012), "Simulation optimization of
PSA-threshold based prostate cancer screening policies", Health Care Management Science.

The public API is the names in ``__all__``; the modules that they live in are not part of it.
"""

from psascreen._base._config import show_config
from psascreen._base._warnings import DataWarning
from psascreen._version import __version__
from psascreen.analysis.accuracy import ROC, psa_distribution, roc
from psascreen.analysis.calibration import Calibration, CalibrationError, Target, calibrate
from psascreen.analysis.distributions import distribution
from psascreen.analysis.economics import frontier
from psascreen.analysis.noise import filter_noise
from psascreen.analysis.optimum import Optimum, optimize
from psascreen.analysis.sensitivity import one_way_sensitivity, repeat_search
from psascreen.analysis.tradeoffs import tradeoff
from psascreen.analysis.uncertainty import Uncertainty, probabilistic_sensitivity
from psascreen.analysis.validation import Validation, validate
from psascreen.care import Costs, Pathway, SecondTest, Treatment
from psascreen.cohort import Cohort
from psascreen.genetic import Generation, GeneticAlgorithm, SearchInterrupted, SearchResult
from psascreen.io.export import write_csv
from psascreen.io.life_table import read_life_table
from psascreen.io.lists import read_by_age, read_policies
from psascreen.io.saved import load, save
from psascreen.io.study import Study, read_study
from psascreen.model import Model
from psascreen.objective import Objective
from psascreen.outcomes import Outcomes, SimulatedOutcomes
from psascreen.policy import ROSS_POLICIES, TRIAL_POLICIES, Policy
from psascreen.population import Population
from psascreen.psa import PSABins
from psascreen.report import plots
from psascreen.selection import ExactSelector, PairedSelector, RinottSelector, Selection, Selector

__all__ = [
    "ROC",
    "ROSS_POLICIES",
    "TRIAL_POLICIES",
    "Calibration",
    "CalibrationError",
    "Cohort",
    "Costs",
    "DataWarning",
    "ExactSelector",
    "Generation",
    "GeneticAlgorithm",
    "Model",
    "Objective",
    "Optimum",
    "Outcomes",
    "PSABins",
    "PairedSelector",
    "Pathway",
    "Policy",
    "Population",
    "RinottSelector",
    "SearchInterrupted",
    "SearchResult",
    "SecondTest",
    "Selection",
    "Selector",
    "SimulatedOutcomes",
    "Study",
    "Target",
    "Treatment",
    "Uncertainty",
    "Validation",
    "__version__",
    "calibrate",
    "distribution",
    "filter_noise",
    "frontier",
    "load",
    "one_way_sensitivity",
    "optimize",
    "plots",
    "probabilistic_sensitivity",
    "psa_distribution",
    "read_by_age",
    "read_life_table",
    "read_policies",
    "read_study",
    "repeat_search",
    "roc",
    "save",
    "show_config",
    "tradeoff",
    "validate",
    "write_csv",
]
