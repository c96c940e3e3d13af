"""The HTML file, which needs nothing else: its template, styles, scripts and their data."""
