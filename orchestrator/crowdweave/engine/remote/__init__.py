"""Plugins on other machines."""
