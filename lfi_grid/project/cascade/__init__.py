"""A project's rain, soil and storage. Each part has a history of its own."""
