"""The main job: calibrate, publish a map for each dekad, and export or plot the maps."""
