"""What the commands on drought events do in a project."""
