"""Gauge records in text, one module per format; `records.scan` tells them apart."""
