"""Users' files: topologies and tables of readings."""
