# The public API. Type checkers read this file, and so does lazy_loader in __init__.py.

from .api.calibration import Calibration as Calibration
from .api.calibration import calibrate as calibrate
from .api.capacity import Capacity as Capacity
from .api.capacity import capacity as capacity
from .api.checking import check as check
from .api.functions import compare as compare
from .api.functions import design as design
from .api.functions import load as load
from .api.functions import load_result as load_result
from .api.functions import load_study as load_study
from .api.functions import model as model
from .api.functions import pareto as pareto
from .api.functions import periods as periods
from .api.functions import play as play
from .api.functions import run as run
from .api.generating import generate as generate
from .api.ideal_timetable import Design as Design
from .api.impact import Impact as Impact
from .api.impact import impact as impact
from .api.importing import import_bids as import_bids
from .api.importing import import_gtfs as import_gtfs
from .api.importing import import_lintim as import_lintim
from .api.interactive import Game as Game
from .api.interactive import Model as Model
from .api.interfaces import Allocation as Allocation
from .api.interfaces import Capabilities as Capabilities
from .api.interfaces import CounterOffer as CounterOffer
from .api.interfaces import InputError as InputError
from .api.interfaces import Move as Move
from .api.interfaces import Path as Path
from .api.interfaces import Policy as Policy
from .api.interfaces import RuleError as RuleError
from .api.interfaces import Scenario as Scenario
from .api.interfaces import Sequential as Sequential
from .api.interfaces import Strategy as Strategy
from .api.interfaces import register as register
from .api.result import Result as Result
from .api.robustness import Robustness as Robustness
from .api.robustness import robustness as robustness
from .api.study import Study as Study
from .api.tabular import Frontier as Frontier
from .api.tabular import History as History

__version__: str
