"""Physical constants, in SI units."""

GAS_CONSTANT = 8.314462618  # J/(mol K)
FARADAY = 96485.33212  # C/mol
ZERO_CELSIUS = 273.15  # K
BAR = 1e5  # Pa
ATMOSPHERE = 101325.0  # Pa
KWH = 3.6e6  # J
MWH = 3.6e9  # J
SECONDS_AN_HOUR = 3600.0
SECONDS_A_DAY = 86_400.0

HYDROGEN_MOLAR_MASS = 2.01588e-3  # kg/mol
OXYGEN_MOLAR_MASS = 31.9988e-3  # kg/mol
HYDROGEN_LHV = 241.82e3 / HYDROGEN_MOLAR_MASS  # J/kg
HYDROGEN_HHV = 285.83e3 / HYDROGEN_MOLAR_MASS  # J/kg

HYDROGEN_PER_CHARGE = HYDROGEN_MOLAR_MASS / (2.0 * FARADAY)  # kg/C, in one cell
OXYGEN_PER_HYDROGEN = 0.5 * OXYGEN_MOLAR_MASS / HYDROGEN_MOLAR_MASS  # kg/kg

# The range of ambient temperatures that the devices accept.
COLDEST_AMBIENT = 200.0  # K
HOTTEST_AMBIENT = 340.0  # K
MOST_POWER = 1e12  # W, the most that a port or a parameter of a plant accepts
UNLIMITED_FLOW = 1e9  # kg/s, the default of a limit that is not wired
UNLIMITED_POWER = 1e15  # W, likewise
