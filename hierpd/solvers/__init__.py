"""The solvers, the driver that stops and traces them, and the λ path."""
