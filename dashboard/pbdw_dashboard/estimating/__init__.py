"""What the Estimate view shows and gives: sensors, and the fields from a file of readings."""
