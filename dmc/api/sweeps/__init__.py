"""The parts of a sweep: its cells going in, its Dataset coming out."""
