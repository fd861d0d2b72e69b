"""The effect of a column or a pair as a curve with a band: what figures, shapes and ranges are made of."""
