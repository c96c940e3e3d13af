"""How each river is on one day: against its season, its droughts and the user's limits."""
