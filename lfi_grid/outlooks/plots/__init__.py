"""Pictures of an outlook and of its skill."""
