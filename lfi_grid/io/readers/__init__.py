"""Files in. Every reader ends in daily float32 ``(time, cell)``; nothing above knows a format."""
