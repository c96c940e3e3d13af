"""Memory budgets, schedulers and progress. These modules never see the configuration."""
