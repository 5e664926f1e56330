"""The public names that are defined in the inner packages: what plug-ins need, the errors, and `Scenario`."""

from agents.messages import CounterOffer as CounterOffer
from agents.strategies.base import Move as Move
from agents.strategies.base import Strategy as Strategy
from market.economics.allocation import Allocation as Allocation
from market.economics.bids import Path as Path
from market.errors import InputError as InputError
from market.errors import RuleError as RuleError
from market.policies.base import Capabilities as Capabilities
from market.policies.base import Policy as Policy
from market.policies.base import Sequential as Sequential
from scenarios.plugins import register as register
from scenarios.scenario import Scenario as Scenario
