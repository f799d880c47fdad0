"""Plan files: WKT, GeoJSON and DXF, as a floor with what is drawn on it."""
