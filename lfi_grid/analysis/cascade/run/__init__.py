"""The commands for a project's rain, soil and storage. Each of these has a history of its own."""
