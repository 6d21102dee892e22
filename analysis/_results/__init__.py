"""Result files, statistics of replicas, and finding bifurcations."""
