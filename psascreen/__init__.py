"""Design and evaluate PSA screening policies for prostate cancer.

Implements Underwood, Zhang, Denton, Shah and Inman (2012), "Simulation optimization of
PSA-threshold based prostate cancer screening policies", Health Care Management Science.
"""

from psascreen._config import show_config
from psascreen._version import __version__
from psascreen._warnings import DataWarning
from psascreen.analysis.noise import filter_noise
from psascreen.care import Costs, Pathway, SecondTest, Treatment
from psascreen.cohort import Cohort
from psascreen.genetic import Generation, GeneticAlgorithm, SearchInterrupted, SearchResult
from psascreen.model import Model
from psascreen.objective import Objective
from psascreen.outcomes import Outcomes, SimulatedOutcomes
from psascreen.policy import ROSS_POLICIES, Policy
from psascreen.psa import PSABins
from psascreen.selection import ExactSelector, PairedSelector, RinottSelector, Selection, Selector
from psascreen.population import Population
from psascreen.analysis.accuracy import ROC, psa_distribution, roc
from psascreen.analysis.calibration import Calibration, CalibrationError, Target, calibrate
from psascreen.analysis.sensitivity import one_way_sensitivity, repeat_search
