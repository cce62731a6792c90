"""What `Multilevel` is made of: its draws, its rounds, its budget, and what it tells the user."""
