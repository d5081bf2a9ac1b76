"""One file for each dock, and for each large part of one."""
