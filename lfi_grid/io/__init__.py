"""Files. Every reader ends in daily float32 ``(time, cell)``; nothing beyond knows a format."""
