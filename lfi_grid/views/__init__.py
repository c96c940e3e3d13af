"""What people look at: pictures, the bulletin, and styles for QGIS and Panoply."""
