"""From a plan or from another tool's project to a scenario."""
