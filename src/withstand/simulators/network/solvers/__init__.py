"""The three solvers of one dispatch, and the linear program and costs that they share."""
