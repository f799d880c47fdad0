"""Everyone's traits, and the ledger of who is in which model."""
