"""How the process ends: exit statuses, stop signals, and a console that is closed."""
