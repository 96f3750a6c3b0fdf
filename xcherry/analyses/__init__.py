"""One module for each method of the accessors: build the graph, run a procedure, label it."""
