"""What all pictures share: figures, colours, fonts, base maps, and styles for QGIS and Panoply."""
