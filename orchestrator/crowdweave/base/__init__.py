"""What every other layer uses: shapes, edges, graphs, text, limits and the terminal."""
