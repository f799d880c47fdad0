"""A region that another program runs, with people exchanged through CSV files. docs/files.md has the format."""
