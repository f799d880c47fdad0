"""`crowdweave conform`: a plugin is driven through protocol/SPEC.md, and judged rule by rule."""
