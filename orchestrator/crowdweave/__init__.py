"""A co-simulation orchestrator for crowds. Its interface is the `crowdweave` command."""
