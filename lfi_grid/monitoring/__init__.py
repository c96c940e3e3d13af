"""The main job: calibrate, publish a map for each dekad, and export or draw the maps."""
