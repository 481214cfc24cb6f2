"""From segments to states: estimation, planning, replication and accuracy."""
