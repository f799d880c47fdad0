"""The discrete-time quickest flow with time-dependent travel times and capacities."""
