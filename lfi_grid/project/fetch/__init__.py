"""What a project lacks of the data store, and how a download becomes one of its files."""
