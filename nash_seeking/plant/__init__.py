"""The simulated truth: bodies, sensors and links. No controller reads it."""
