"""The plugins' processes, the conversation with them, and the main loop."""
