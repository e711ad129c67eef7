"""The folder that a job writes to: claiming it, keeping account of its paths, and joining shards into one."""
