"""What the DAG and tree procedures share: the user's sets, their graph, and the result."""
