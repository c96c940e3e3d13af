"""What the commands of all analyses share."""
