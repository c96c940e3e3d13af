"""Commands that look at every feature of a project: init, check, status, history and demo."""
