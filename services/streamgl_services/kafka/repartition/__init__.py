"""--repartition: merges all input partitions by time, into a topic that is keyed by network."""
