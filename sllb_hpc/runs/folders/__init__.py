"""These files claim the folder that a job writes to, keep account of its paths, and join shards into one."""
