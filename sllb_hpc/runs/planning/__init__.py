"""These files decide a job's points, their engines, their teams of ranks and their cost, before it steps."""
