"""Whether a small outbreak grows: R0, and all that goes with it."""
