"""How repairs go: who works, which job comes next, and when each ends."""
