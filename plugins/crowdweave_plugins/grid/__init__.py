"""The square-grid model of Bärwolff, Chen and Schwandt (2017), section 3."""
