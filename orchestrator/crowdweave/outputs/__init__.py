"""Reports and exports, made from a folder of results alone."""
