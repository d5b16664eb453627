"""The methods, each an iterator of steps. They know oracles and domains only as protocols."""
