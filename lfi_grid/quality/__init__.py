"""Quality control of discharge: one set of rules for the baseline, deliveries and analyses."""
