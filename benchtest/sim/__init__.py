"""The simulated bench: instruments, circuit and devices."""
