"""Multi-item inventory planning with supplier selection, after Piperagkas et al. (2011)."""
