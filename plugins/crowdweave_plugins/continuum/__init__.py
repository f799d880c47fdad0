"""The continuum model of Bärwolff, Chen and Schwandt (2017), section 2, with a marker for each person."""
