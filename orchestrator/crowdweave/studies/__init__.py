"""What takes many runs, or a trial of one plugin."""
