"""The jobs behind the commands: configuration in, files out. Nothing here prints."""
