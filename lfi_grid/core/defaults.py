"""The defaults of the analyses, which the functions and the commands share.

The definition of an event comes from `Method`. `scripts/defaults.py` measures the choices of
distribution on real rivers. This module imports nothing, so that the commands' help appears at
once.
"""

# Years
YEAR_START_MONTH = 1
MAX_MISSING_DAYS = 0
MIN_YEARS = 10

# Events
POOLING = "time"
THRESHOLD_PERIOD = "day"
MAX_VOLUME_RATIO = 0.1
AVERAGE_DAYS = 10
RECOVERY_FRACTION = 1

# Return periods
ESTIMATOR = "l_moments"
CONFIDENCE = 0.95
REPLICATES = 999
EVENT_VARIABLE = "deficit"
EVENT_DISTRIBUTION = "lognormal"
EVENT_SERIES = "partial"
EVENT_RETURN_PERIODS = (2, 5, 10, 20, 50, 100)
MIN_FITTED_EVENTS = 10
MULTI_YEAR = True

# Low-flow indices
FLOW_EXCEEDANCES = (50, 70, 90, 95)
MINIMA_DAYS = (1, 7, 30)
MINIMA_DISTRIBUTION = "log_pearson3"
MINIMA_RETURN_PERIOD = 10
RECESSION_MAX_FLOW = "mean"

# Rivers that run dry
DRY_METHOD = "combined"
DRY_EXCEEDANCE = 80
DRY_WINDOW_DAYS = 31
DRY_NO_FLOW = 0

# Sensitivity
TRIED_EXCEEDANCES = (84, 95, 99)
TRIED_GAP_DAYS = (0, 2, 5, 7, 10, 15, 20, 30)
TRIED_AVERAGE_DAYS = (1, 5, 7, 10, 15, 20)

# Standardised indices
STANDARDISED_MONTHS = 1
STANDARDISED_DISTRIBUTION = "auto"
INDEX_LIMIT = 3.09  # the score of a chance of one in a thousand
SPI_MONTHS = 3
SPEI_DISTRIBUTION = "logistic"
CASCADE_STEP = "month"
RESPONSE_MONTHS = (*range(1, 13), 18, 24)

# Regions and clusters
MIN_CLASS = 1
MIN_AREA_SHARE = 0
SEVERITY_DURATIONS = (1, 3, 9, 18)
SEVERITY_RETURN_PERIODS = (2, 5, 10, 20, 50)
MIN_CELLS = 1
NEIGHBOURS = 8

# The outlook
OUTLOOK_DEKADS, MOST_OUTLOOK_DEKADS = 6, 36
MAX_BRIDGE_DAYS, MOST_BRIDGE_DAYS = 10, 366
