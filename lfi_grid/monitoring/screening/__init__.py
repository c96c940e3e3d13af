"""Quality control in a project: of its records and deliveries, and what the user is told."""
