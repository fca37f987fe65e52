"""What people see while a lot runs, driven by the events of run/."""
