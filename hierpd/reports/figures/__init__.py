"""One module per family of figures. Each function takes stored numbers and returns a Figure."""
