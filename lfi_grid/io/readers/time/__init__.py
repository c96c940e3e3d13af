"""What the time stamps of a file mean."""
