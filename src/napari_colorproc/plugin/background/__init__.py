"""Work off the GUI thread: the worker, its threads, progress and warm-up."""
