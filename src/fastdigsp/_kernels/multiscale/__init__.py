"""The multiscale transform: coarsening a graph, a basis for each block, and passes over them."""
