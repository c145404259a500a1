# ruff: noqa: F403
from cosim.base.clock import *
from cosim.base.errors import *
from cosim.base.formatting import *
from cosim.base.series import *
from cosim.modelling.coupling import *
from cosim.modelling.forecasts import *
