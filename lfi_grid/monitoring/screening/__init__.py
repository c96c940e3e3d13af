"""Run quality control on a project's record and on new deliveries, and report the faults."""
