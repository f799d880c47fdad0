"""A region that another program runs, exchanging people in CSV files. docs/extending/files.md has the format."""
