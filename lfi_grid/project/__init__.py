"""One user's folder: its configuration, lock, discharge, calibration, maps and regions."""
