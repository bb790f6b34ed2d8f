"""Results, and the folders in which studies are saved and resumed."""
