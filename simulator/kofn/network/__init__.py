"""One replication: sensors, failures, batteries, schedulers, fusion, and the two engines."""
