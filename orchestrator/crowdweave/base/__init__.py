"""What every other layer uses: shapes, text, limits and the terminal."""
