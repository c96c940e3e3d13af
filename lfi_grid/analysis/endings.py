"""Why an event or a track ended. Only `RECOVERY` says that the drought is known to be over."""

RECOVERY = "recovery"
MISSING_DATA = "missing_data"
DRY = "dry"
HOLE = "hole"
END_OF_RECORD = "end_of_record"
MERGE = "merge"
