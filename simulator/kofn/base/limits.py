"""The limit of an estimate, and sizes past which input is refused at once."""

SINGULAR_RATIO = 1e-12
"""A subset is singular if and only if σmin ≤ SINGULAR_RATIO · σmax."""

SENSORS = 2_000_000
DIMENSION = 64
DESIGN_NUMBERS = 16_000_000  # sensors × dimension
SIMULATED_SENSORS = 100_000
DESIGNS = 64
SWEEP_CELLS = 10_000
ROUNDS = 10**13
SAMPLE = 10**7  # measured rounds of one replication
REPLICATIONS = 10**8
TABLE_BYTES = 200 * 2**20
YAML_BYTES = 2**20
YAML_DEPTH = 32
YAML_VALUES = 200_000  # after aliases are expanded
SIMULATED_SIZE = 1e30  # of a simulated design's largest component, and its inverse
TRACE_STATES = 20_000_000  # traced rounds × sensors × designs
TRACE_NUMBERS = 2_000_000  # readings, signals and estimates in one design's trace
LOG_READINGS = 30_000_000  # rounds × columns of a log that is replayed, gaps included
LOG_ROWS = 500  # of its design
PLANNED_SENSORS = 200  # by default
