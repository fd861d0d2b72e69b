"""How notes, numbers and users' text are shown."""
