"""Bring GloFAS and EFAS from Copernicus' data store."""
