"""The site as geometry and rules: floor plans, the scenario, the venue, routing and coupling. No process runs here."""
