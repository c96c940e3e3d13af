"""The river cells' daily values, kept on disk so that each map is read once."""
