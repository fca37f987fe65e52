"""Simulated instruments, written from their manuals."""
