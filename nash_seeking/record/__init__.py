"""What a run leaves behind: its samples, in memory and on disk."""
