"""What every chart is made of: controls, tables, lines and pictures."""
