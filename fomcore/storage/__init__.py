"""How matrices are checked and held. Nothing here knows of oracles or methods."""
