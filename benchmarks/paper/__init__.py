"""The study of Piperagkas et al. (2011), rerun. `table1.csv` holds their Table 1."""
