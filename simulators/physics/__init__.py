"""Constants and equations that several simulators share. All but `plausibility` can be used in `step`."""

import cosim  # noqa: F401  # it keeps the former names in this package working
