"""Constants and equations that several simulators share. All of it can be used in a compiled `step`."""

import cosim  # noqa: F401  # it keeps the former names in this package working
