"""A project's discharge: its files, its river cells, and the days that have arrived."""
