"""Figures of a usual crowd, on which the hub and the models must agree."""

USUAL_SPEED, USUAL_SPEED_SD = 1.34, 0.26  # m/s (Weidmann 1993)
TOP_SPEED = 2.2  # m/s
USUAL_DIAMETER = 0.36  # m of a body
SMALLEST_DIAMETER, LARGEST_DIAMETER = 0.2, 1  # m
JAM_DENSITY = 5.4  # people/m2 (Weidmann 1993)
UNHINDERED, DENSE = 0.05, 2.0  # people/m2 at which a crowd starts to lengthen a way, and at which it does so most
LABORATORY_FLOW = 1.6  # people/(m s) through a door in laboratory runs, for a free speed of 1 m/s
STEP_UP = 2.5  # s that someone may take to get from a queue to its gate, and through it
