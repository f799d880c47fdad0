"""The verification tests after RiMEA, IMO, NIST and ISO."""
