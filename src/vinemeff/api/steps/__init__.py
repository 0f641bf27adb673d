"""Each step, declared once: its settings, what it reads, what it writes and what it calls."""
