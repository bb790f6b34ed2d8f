"""Power grids as other tools keep them."""
