"""Where cells lie: on a grid or at stations, and in which coordinate reference system."""
