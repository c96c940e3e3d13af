"""Many files joined into one daily record."""
