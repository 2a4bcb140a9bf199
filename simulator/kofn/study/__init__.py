"""Many replications: the config, its sweep, the workers, statistics and the results folder."""
