"""Water under pressure: EPANET solves it, in step with the dispatch of the other networks."""
